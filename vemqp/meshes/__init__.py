"""Mesh generators. On a box, they name the sides ``left``, ``right``, ``bottom`` and ``top``."""

from vemqp.meshes.structured import distorted_squares, nonconvex, squares, triangles
from vemqp.meshes.voronoi_meshes import voronoi

__all__ = ["distorted_squares", "nonconvex", "squares", "triangles", "voronoi"]
