"""A domain written as WKT or GeoJSON."""

import os
from pathlib import Path
from typing import Any

import shapely

from vemqp.errors import MeshError
from vemqp.files.decoding import plain


def read_domain(source: str) -> Any:
    """The Shapely geometry in the file `source`, or else in that text itself."""
    is_file = os.path.isfile(source)  # unlike Path.is_file, it takes text too long for a name
    text = (plain(Path(source).read_bytes()).decode() if is_file else source).strip()
    try:
        shape = shapely.from_geojson(text) if text.startswith("{") else shapely.from_wkt(text)
    except shapely.errors.ShapelyError as error:
        subject = f"{source} is" if is_file else f"the domain {source[:60]!r} is no file, and is"
        raise MeshError(f"{subject} neither WKT nor GeoJSON: {error}") from error
    # GeoJSON files usually wrap their polygons in a collection of features.
    if isinstance(shape, shapely.GeometryCollection) and shapely.is_valid(shape):
        return shapely.union_all(shape.geoms)
    return shape
