"""Mesh files, one format a module."""

from vemqp.files.meshes.reading import read_mesh
from vemqp.files.meshes.vtu_writer import write_vtu
from vemqp.files.meshes.writing import write_mesh

__all__ = ["read_mesh", "write_mesh", "write_vtu"]
