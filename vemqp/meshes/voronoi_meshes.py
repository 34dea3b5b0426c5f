"""Voronoi meshes: the arguments, and the choice between a box and any domain."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from vemqp.arguments import positive_integer
from vemqp.errors import MeshError
from vemqp.mesh import Mesh
from vemqp.meshes.box import UNIT_BOX, Box, box_corners, with_sides_named
from vemqp.meshes.lloyd import even_on_box

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon

    from vemqp.meshes.domain import Density


def voronoi(
    cells: int,
    *,
    box: Box = UNIT_BOX,
    domain: "Polygon | MultiPolygon | Mapping[str, Polygon | MultiPolygon] | None" = None,
    density: "Density | None" = None,
    seed: int = 0,
) -> Mesh:
    """A smoothed Voronoi mesh that tiles `box` or `domain` exactly, with its tiny edges collapsed.

    Parameters
    ----------
    cells
        The number of cells. There are about twice as many vertices. A domain can get a few more
        cells if it has as many parts and holes as `cells`, since a cell has no hole.
    box
        ``(xmin, xmax, ymin, ymax)``.
    domain
        In place of `box`, a Shapely polygon, which may be nonconvex and have holes. Its boundary
        is named ``outer`` and ``holes``. With ``{name: polygon}`` the domain is their union, each
        is one of `Mesh.regions`, and the cells follow the interfaces.
    density
        A positive, vectorised function of ``(x, y)``, or a SciPy interpolator. The cells per unit
        area are in proportion to it. Without one they are even, but named polygons get smaller
        cells around small holes and inclusions.
    seed
        The same seed gives the same mesh.

    Examples
    --------
    >>> mesh = voronoi(100, box=(-1, 1, -1, 1))
    >>> len(mesh.cells), round(float(mesh.areas.sum()), 12)
    (100, 4.0)
    >>> import shapely
    >>> frame = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    >>> mesh = voronoi(50, domain=frame, density=lambda x, y: 1 + x)
    >>> len(mesh.cells), round(float(mesh.areas.sum()), 12), list(mesh.boundaries)
    (50, 8.0, ['outer', 'holes'])
    >>> mesh = voronoi(45, domain={"frame": frame, "sill": shapely.box(0, -1, 3, 0)})
    >>> {name: round(float(mesh.areas[cells].sum()), 12) for name, cells in mesh.regions.items()}
    {'frame': 8.0, 'sill': 3.0}
    """
    count = positive_integer("the number of cells", cells, MeshError)
    try:
        whole = np.asarray(seed).dtype.kind == "f" and float(seed).is_integer()
        rng = np.random.default_rng(int(seed) if whole else seed)
    except (TypeError, ValueError) as error:
        raise MeshError(f"seed must be a whole number, zero or more, not {seed!r}") from error
    if domain is None and density is None:
        return even_on_box(count, box, rng)
    if domain is not None and not np.array_equal(box, UNIT_BOX):
        raise MeshError("give either box or domain, not both")

    import shapely

    from vemqp.meshes.domain import Domain
    from vemqp.meshes.region_tiling import tile_regions
    from vemqp.meshes.tiling import tile, with_rings_named

    if isinstance(domain, Mapping):
        return tile_regions(domain, density, count, rng)
    if domain is None:
        rectangle = shapely.box(*np.concatenate(box_corners(box)))
        return with_sides_named(tile(Domain(rectangle, density), count, rng), box)
    region = Domain(domain, density)
    return with_rings_named(tile(region, count, rng), region)
