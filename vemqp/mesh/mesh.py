"""The mesh."""

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Indices, frozen
from vemqp.errors import MeshError
from vemqp.mesh import topology
from vemqp.mesh.cells import Cells
from vemqp.mesh.draft import Draft, Seams
from vemqp.mesh.quality import Quality, assess

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Mesh:
    """An immutable mesh of simple polygons.

    Parameters
    ----------
    vertices
        (n, 2) coordinates.
    cells
        One list of 0-based vertex indices per cell, in either orientation.
    seams
        What to do where cells touch without sharing their vertices, which would put a false
        boundary inside the domain: ``"refuse"`` the mesh, ``"join"`` the cells, or ``"keep"``
        the seam as a deliberate slit.

    Attributes
    ----------
    vertices, cells
        As given, apart from `repairs`. Every cell is counter-clockwise.
    repairs
        One sentence for each kind of change made to the input; empty for a clean mesh.
    areas, centroids, diameters
        One entry per cell.
    boundary_edges
        (m, 2) vertex indices of the whole boundary, with the domain on the left.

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

    def __init__(self, vertices: ArrayLike, cells: Any, *, seams: Seams = "refuse") -> None:
        self._adopt(Draft(vertices, cells, seams))

    def _adopt(self, draft: Draft) -> None:
        vars(self).update(
            vertices=frozen(draft.points),
            cells=draft.cells,
            areas=frozen(draft.measures.areas),
            centroids=frozen(draft.measures.centroids),
            diameters=frozen(draft.measures.diameters),
            boundary_edges=frozen(draft.boundary_edges),
            repairs=tuple(draft.repairs),
            _boundaries={},
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writable.
        for value in (*state.values(), *state["_boundaries"].values()):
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
        """The largest cell diameter."""
        return float(self.diameters.max())

    @property
    def boundaries(self) -> Mapping[str, Indices]:
        """The named parts of the boundary, each as rows of `boundary_edges`."""
        return MappingProxyType(self._boundaries)

    def with_boundaries(
        self, boundaries: Mapping[str, Callable[[Floats, Floats], ArrayLike] | ArrayLike]
    ) -> "Mesh":
        """A mesh that also names these parts of the boundary.

        A part is the boundary edges whose midpoint satisfies ``predicate(x, y)``, or an (m, 2)
        array of boundary edges. Parts may overlap, and a name used before is replaced.

        >>> square = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2, 3]])
        >>> square.with_boundaries({"inlet": lambda x, y: x < 0.1}).boundaries["inlet"]
        array([[3, 0]])
        """
        if not isinstance(boundaries, Mapping):
            raise MeshError("with_boundaries takes a mapping, such as {'inlet': predicate}")
        named = {name: self._select(name, part) for name, part in boundaries.items()}
        mesh = copy.copy(self)
        vars(mesh)["_boundaries"] = self._boundaries | named
        return mesh

    def _select(self, name: str, part: Any) -> Indices:
        edges, count = self.boundary_edges, len(self.vertices)
        if not isinstance(name, str):
            raise MeshError(f"a boundary's name must be a string, not {name!r}")
        if callable(part):
            x, y = self.vertices[edges].mean(axis=1).T
            try:
                chosen = np.broadcast_to(part(x, y), x.shape).astype(bool, casting="safe")
            except (TypeError, ValueError) as error:
                raise MeshError(
                    f"the predicate of boundary {name!r} must take arrays x and y and return one "
                    f"truth value per point (use & and |, not 'and' and 'or'): {error}"
                ) from error
        else:
            given = np.asarray(part)
            if given.ndim != 2 or given.shape[1] != 2 or given.dtype.kind not in "iu":
                raise MeshError(f"boundary {name!r} must be a predicate or an (m, 2) index array")
            keys = topology.edge_keys(given.astype(np.intp), count)
            known = topology.edge_keys(edges, count)
            stray = ~np.isin(keys, known) | ((given < 0) | (given >= count)).any(axis=1)
            if stray.any():
                raise MeshError(
                    f"boundary {name!r}: {given[stray][0].tolist()} is no boundary edge"
                )
            chosen = np.isin(known, keys)
        if not chosen.any():
            raise MeshError(f"boundary {name!r} matches no boundary edge")
        return frozen(edges[chosen])

    def quality(self) -> Quality:
        """How well the cells meet the method's regularity assumptions, M1 and M2."""
        return assess(self.vertices, self.cells, self.diameters)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the cells and the named boundaries with matplotlib."""
        from vemqp.plots.mesh import plot_mesh

        return plot_mesh(self, ax=ax)


def finished(draft: Draft) -> Mesh:
    """The mesh of a draft, for readers, which need the draft to follow a file's named edges."""
    mesh = Mesh.__new__(Mesh)
    mesh._adopt(draft)
    return mesh
