"""The `Mesh` class: vertices, polygonal cells, and named boundaries, curves and regions."""

import copy
from collections.abc import Iterable, Mapping
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Indices, frozen
from vemqp.mesh.building import MeshBuilder, SeamOption
from vemqp.mesh.cells import Cells
from vemqp.mesh.named_parts import Selector, checked_names, select_edges, select_region
from vemqp.mesh.quality import Quality, mesh_quality
from vemqp.mesh.topology import interior_edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from vemqp.mesh.smooth.arcs import Arcs

DEFAULT_CORNER = 30  # in degrees: a regular polygon with 12 or more sides then has no corners


class Mesh:
    """An immutable mesh of simple polygons in the plane.

    The input is checked. Harmless faults, such as clockwise cells or unused vertices, are repaired
    and listed in `repairs`.

    Parameters
    ----------
    vertices : array_like of float, shape (n_vertices, 2)
        The coordinates of the vertices.
    cells : sequence of sequences of int, or array_like of int, shape (n_cells, k)
        For each cell, the 0-based indices of its vertices in order around it, in either direction.
    seams : {"refuse", "join", "keep"}, default "refuse"
        What to do at a seam: a place where cells touch without sharing their vertices, which a
        solver would treat as a boundary inside the domain. ``"refuse"`` raises an error,
        ``"join"`` connects the cells, and ``"keep"`` keeps the seam as a deliberate slit.

    Attributes
    ----------
    vertices : ndarray of float, shape (n_vertices, 2)
        The coordinates as given, apart from `repairs`.
    cells : Cells
        A sequence in which ``cells[i]`` is the array of the vertices of cell i, counter-clockwise.
    repairs : tuple of str
        One sentence for each kind of change that was made to the input. It is empty if none was.
    areas : ndarray of float, shape (n_cells,)
        The area of each cell.
    centroids : ndarray of float, shape (n_cells, 2)
        The centroid of each cell.
    diameters : ndarray of float, shape (n_cells,)
        The greatest distance between two vertices of each cell.
    boundary_edges : ndarray of int, shape (n_boundary_edges, 2)
        The two vertices of each boundary edge, in the direction that has the domain on the left.

    Raises
    ------
    MeshError
        If the input is not a valid mesh, for example because cells overlap or have no area.

    Examples
    --------
    >>> mesh = Mesh([(0, 0), (3, 0), (3, 2), (1.5, 1), (0, 2)], [[0, 1, 2, 3, 4]])
    >>> mesh.areas
    array([4.5])
    """

    vertices: Floats
    cells: Cells
    areas: Floats
    centroids: Floats
    diameters: Floats
    boundary_edges: Indices
    repairs: tuple[str, ...]
    _boundaries: dict[str, Indices]
    _curves: dict[str, Indices]
    _regions: dict[str, Indices]
    _arcs: "Arcs | None"  # None unless some edges were declared smooth

    def __init__(self, vertices: ArrayLike, cells: Any, *, seams: SeamOption = "refuse") -> None:
        self._initialise(MeshBuilder(vertices, cells, seams))

    def _initialise(self, builder: MeshBuilder) -> None:
        # Ordinary assignment is blocked by `__setattr__`.
        vars(self).update(
            vertices=frozen(builder.vertices),
            cells=builder.cells,
            areas=frozen(builder.geometry.areas),
            centroids=frozen(builder.geometry.centroids),
            diameters=frozen(builder.geometry.diameters),
            boundary_edges=frozen(builder.boundary_edges),
            repairs=tuple(builder.repairs),
            _boundaries={},
            _curves={},
            _regions={},
            _arcs=None,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles written by early versions have no curves, regions or arcs.
        state = {"_curves": {}, "_regions": {}, "_arcs": None} | state
        # Unpickled arrays are writable, and must be made read-only again.
        named = (state[kind].values() for kind in ("_boundaries", "_curves", "_regions"))
        for value in chain(state.values(), *named):
            if isinstance(value, np.ndarray):
                frozen(value)
        vars(self).update(state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Mesh is immutable: build a new one")

    def __repr__(self) -> str:
        return (
            f"<Mesh: {len(self.cells):,} cells, {len(self.vertices):,} vertices, h = {self.h:.3g}>"
        )

    def _repr_html_(self) -> str:
        from vemqp.mesh.display import as_html

        return as_html(self)

    @property
    def h(self) -> float:
        """float: The mesh size, which is the largest diameter of a cell."""
        return float(self.diameters.max())

    @property
    def boundaries(self) -> Mapping[str, Indices]:
        """Mapping of str to ndarray of int, shape (m, 2): The named parts of the boundary.

        Each consists of rows of `boundary_edges`.
        """
        return MappingProxyType(self._boundaries)

    @property
    def curves(self) -> Mapping[str, Indices]:
        """Mapping of str to ndarray of int, shape (m, 2): The named curves inside the domain.

        Each consists of interior edges, with the lower vertex index first.
        """
        return MappingProxyType(self._curves)

    @property
    def regions(self) -> Mapping[str, Indices]:
        """Mapping of str to ndarray of int, shape (m,): The named regions.

        Each consists of sorted cell indices. Regions may overlap, and need not cover the mesh.
        """
        return MappingProxyType(self._regions)

    def with_boundaries(self, boundaries: Mapping[str, Selector]) -> "Mesh":
        """Return a copy of the mesh with further named parts of the boundary.

        Parameters
        ----------
        boundaries : mapping of str to callable or array_like of int, shape (m, 2)
            For each name, a vectorised ``predicate(x, y)`` that is true at the midpoints of the
            part's boundary edges, or those edges as pairs of vertex indices. Parts may overlap.

        Returns
        -------
        Mesh
            The mesh with these names added to `boundaries`. An existing name is replaced.

        Examples
        --------
        >>> square = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2, 3]])
        >>> square.with_boundaries({"inlet": lambda x, y: x < 0.1}).boundaries["inlet"]
        array([[3, 0]])
        """
        named = {
            name: select_edges("boundary", name, selector, self.boundary_edges, self.vertices)
            for name, selector in checked_names(boundaries, "boundary", "with_boundaries").items()
        }
        return self._replace(_boundaries=self._boundaries | named)

    def with_curves(self, curves: Mapping[str, Selector]) -> "Mesh":
        """Return a copy of the mesh with further named curves inside the domain.

        Parameters
        ----------
        curves : mapping of str to callable or array_like of int, shape (m, 2)
            For each name, a vectorised ``predicate(x, y)`` that is true along the curve's interior
            edges, or those edges as pairs of vertex indices. The predicate is evaluated at three
            points of each edge.

        Returns
        -------
        Mesh
            The mesh with these names added to `curves`. An existing name is replaced.

        Examples
        --------
        >>> halves = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2], [0, 2, 3]])
        >>> halves.with_curves({"wire": lambda x, y: abs(x - y) < 1e-9}).curves["wire"]
        array([[0, 2]])
        """
        if not checked_names(curves, "curve", "with_curves"):
            return self
        edges = interior_edges(self.cells, len(self.vertices))
        named = {
            name: select_edges("curve", name, selector, edges, self.vertices)
            for name, selector in curves.items()
        }
        return self._replace(_curves=self._curves | named)

    def with_regions(self, regions: Mapping[str, Selector]) -> "Mesh":
        """Return a copy of the mesh with further named regions.

        Parameters
        ----------
        regions : mapping of str to callable or array_like
            For each name, a vectorised ``predicate(x, y)`` that is true at the centroids of the
            region's cells, or the indices of those cells, or a boolean array of shape (n_cells,).

        Returns
        -------
        Mesh
            The mesh with these names added to `regions`. An existing name is replaced.

        Examples
        --------
        >>> halves = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2], [0, 2, 3]])
        >>> halves.with_regions({"upper": lambda x, y: y > x}).regions["upper"]
        array([1])
        """
        named = {
            name: select_region(name, selector, self.centroids)
            for name, selector in checked_names(regions, "region", "with_regions").items()
        }
        return self._replace(_regions=self._regions | named)

    def with_smooth_boundaries(
        self, names: str | Iterable[str] | None = None, corner: float = DEFAULT_CORNER
    ) -> "Mesh":
        """Return a copy of the mesh whose boundaries and curves are samples of smooth curves.

        Vertices that lie on chords between the samples move onto the curve, and so do those that
        `refine` adds. Refinement then converges to the curved domain, and not to the polygon.
        Circles are recovered exactly, other curves to fourth order in the spacing of the samples,
        and straight sides stay straight.

        Parameters
        ----------
        names : str or iterable of str, optional
            The `boundaries` and `curves` that are smooth. By default the whole boundary is, and
            all curves, and the interfaces between `regions` unless they zigzag between cells.
        corner : float, default 30
            A turn of over this many degrees stays a corner.

        Returns
        -------
        Mesh
            A mesh with the same cells and names. Edges that were already curved keep their curves.

        Raises
        ------
        MeshError
            If a name is unknown, or if a cell is so thin that moving a vertex would invert it.

        Examples
        --------
        >>> angles = np.radians(np.arange(0, 360, 20))
        >>> polygon = Mesh(np.column_stack([np.cos(angles), np.sin(angles)]), [range(18)])
        >>> disc = polygon.with_smooth_boundaries()
        >>> for _ in range(6):
        ...     polygon, disc = polygon.refine(), disc.refine()
        >>> print(f"{polygon.areas.sum():.2f} {disc.areas.sum():.2f}")
        3.08 3.14
        """
        from vemqp.mesh.smooth.smoothing import smoothed

        return smoothed(self, names, corner)

    def refine(self, marked: Selector | None = None) -> "Mesh":
        """Return a finer mesh, in which each marked cell is split into cells about half its size.

        An unmarked neighbour only gains a hanging node, unless its diameter is over six times that
        of the marked cell. Then it is split too.

        Parameters
        ----------
        marked : callable or array_like, optional
            A vectorised ``predicate(x, y)`` that is true at the centroids of the cells to split,
            or their indices, or a boolean array of shape (n_cells,). By default all are split.

        Returns
        -------
        Mesh
            A mesh of the same domain, with the same named boundaries, curves and regions. The
            existing vertices keep their numbers and positions. After `with_smooth_boundaries`, the
            new vertices lie on the smooth curves.

        Raises
        ------
        MeshError
            If a cell is too narrow to split, given the precision of its coordinates or the
            curvature of a smooth boundary beside it.

        Examples
        --------
        >>> Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2, 3]]).refine().refine([0])
        <Mesh: 7 cells, 14 vertices, h = 0.707>
        """
        from vemqp.mesh.refinement import refine

        return refine(self, marked).fine

    def quality(self) -> Quality:
        """Measure how well the cells meet the method's mesh regularity assumptions.

        Returns
        -------
        Quality
            For each cell, the constants of the assumptions M1 (the cell is star-shaped with
            respect to a large enough ball) and M2 (its edges are not too short).
        """
        return mesh_quality(self.vertices, self.cells, self.diameters)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the cells and the named regions, boundaries and curves with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw in. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes with the drawing.
        """
        from vemqp.plots.mesh import plot_mesh

        return plot_mesh(self, ax=ax)

    def _replace(self, **attributes: object) -> "Mesh":
        """Return a shallow copy with these attributes replaced. They are not checked."""
        mesh = copy.copy(self)
        vars(mesh).update(attributes)
        return mesh


def mesh_from_builder(builder: MeshBuilder) -> Mesh:
    """Return the mesh that `builder` has built.

    This is for callers that keep the builder, to learn what became of the given edges and cells.
    """
    mesh = Mesh.__new__(Mesh)
    mesh._initialise(builder)
    return mesh


def with_repairs(mesh: Mesh, repairs: Iterable[str]) -> Mesh:
    """Return a copy of `mesh` with these `repairs`, such as those that were stored with it."""
    return mesh._replace(repairs=tuple(map(str, repairs)))
