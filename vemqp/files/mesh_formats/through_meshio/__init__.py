"""The formats that meshio reads for us."""

from vemqp.files.mesh_formats.through_meshio.reading import FORMATS, read

__all__ = ["FORMATS", "read"]
