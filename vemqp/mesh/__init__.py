"""Polygonal meshes: storage, geometry and checks."""

from vemqp.mesh.cells import Cells
from vemqp.mesh.mesh import Mesh

__all__ = ["Cells", "Mesh"]
