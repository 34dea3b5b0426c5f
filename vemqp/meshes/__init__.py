"""Mesh generators. On a box, they name the sides ``left``, ``right``, ``bottom`` and ``top``."""

from vemqp.meshes.lloyd import voronoi
from vemqp.meshes.structured import distorted_squares, nonconvex, squares, triangles

__all__ = ["distorted_squares", "nonconvex", "squares", "triangles", "voronoi"]
