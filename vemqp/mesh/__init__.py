"""Polygonal meshes: their storage, geometry, validation and refinement.

`Mesh` is the class that users see, and `Cells` stores its connectivity. ``building`` checks and
repairs the input, ``refinement`` splits cells, and ``smooth`` follows curved boundaries. The
generators are in `vemqp.meshes`.
"""

from vemqp.mesh.cells import Cells
from vemqp.mesh.mesh import Mesh

__all__ = ["Cells", "Mesh"]
