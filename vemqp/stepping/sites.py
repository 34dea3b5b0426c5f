"""Where on a mesh the data are wanted, and how data by vertex, cell or name gets there."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from vemqp.arrays import Floats, Indices, frozen
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.problem.data import Field
from vemqp.problem.samples import Samples, Sites, counted_values
from vemqp.vem import Space
from vemqp.wording import counted, place


class Picked(Sites):
    """Points whose values are picked, or mixed, from the vertices' by `pick`."""

    def __init__(self, mesh: Mesh, pick: Callable[[Floats], Floats]) -> None:
        super().__init__(pick(mesh.vertices))
        self._mesh, self._pick = mesh, pick

    def from_vertices(self, name: str, values: Floats) -> Floats:
        return self._pick(_vertex_values(self._mesh, name, values))


class InCells(Sites):
    """The quadrature points. Data by region must cover the mesh unless it has a `background`."""

    def __init__(self, space: Space, background: float = np.nan) -> None:
        self._space, self._mesh, self.background = space, space.mesh, background

    @property
    def points(self) -> Floats:
        return self._space.rule.points

    @property
    def owner(self) -> Indices:
        return self._space.rule.owner

    def from_vertices(self, name: str, values: Floats) -> Floats:
        """The projection, kept within the cell's vertex values so that a sign is kept too."""
        cells, columns = self._mesh.cells, _vertex_values(self._mesh, name, values)
        columns = columns.reshape(len(values), -1)
        x, y = (self.points - self._mesh.centroids[self.owner]).T[..., None]
        centre, dx, dy = ((matrix @ columns)[self.owner] for matrix in self._space.projection)
        low, high = (
            extreme.reduceat(columns[cells.indices], cells.offsets[:-1])[self.owner]
            for extreme in (np.minimum, np.maximum)
        )
        return np.clip(centre + x * dx + y * dy, low, high).reshape(-1, *values.shape[1:])

    def from_cells(self, name: str, values: Floats) -> Floats:
        return counted_values(name, values, len(self._mesh.cells), "cells")[self.owner]

    def parts(self, field: Field) -> dict[str, Indices]:
        """Where regions overlap, the later entry holds."""
        mesh, names = self._mesh, list(field.parts or ())
        check_names(field.name, names, {"region": mesh.regions})
        entry = np.full(len(mesh.cells), -1)
        for number, name in enumerate(names):
            entry[mesh.regions[name]] = number
        if np.isnan(self.background) and (bare := entry < 0).any():
            left = [name for name, cells in mesh.regions.items() if bare[cells].any()]
            what = f"{counted(bare.sum(), 'cell')} in no region"
            raise ProblemError(
                f"{field.name} has no value for {_listed(left) if left else what}, as at "
                f"{place(mesh.centroids[bare.argmax()])}. The mesh has: {_listed(mesh.regions)}"
            )
        return {name: np.flatnonzero(entry[self.owner] == n) for n, name in enumerate(names)}


class Corners(InCells):
    """Each vertex once for each of its cells, since data by cell or region may jump there."""

    @cached_property
    def points(self) -> Floats:
        return self._mesh.vertices[self._mesh.cells.indices]

    @property
    def owner(self) -> Indices:
        return self._mesh.cells.owner

    def from_vertices(self, name: str, values: Floats) -> Floats:
        return _vertex_values(self._mesh, name, values)[self._mesh.cells.indices]

    def parts(self, field: Field) -> dict[str, Indices]:
        if field.kind != "bound":
            return super().parts(field)
        mesh, found = self._mesh, {}
        kinds = {"region": mesh.regions, "boundary": mesh.boundaries, "curve": mesh.curves}
        check_names(field.name, field.parts or (), kinds)
        for name in field.parts or ():
            in_region = np.isin(self.owner, mesh.regions.get(name, []))
            found[name] = np.flatnonzero(
                in_region | np.isin(mesh.cells.indices, edges_of(mesh, name))
            )
        return found


class AtVertices:
    """A field at the vertices, as a function of time.

    Where the cells at a vertex disagree, an obstacle is the strictest of theirs, and other data is
    their mean by `weights`, which gives one number per cell. `unbounded` is an obstacle's infinity.
    """

    def __init__(
        self,
        field: Field,
        space: Space,
        unbounded: float = 0.0,
        weights: Callable[[], Floats] | None = None,
    ) -> None:
        self.field, self._space, self._unbounded, self._weights = field, space, unbounded, weights
        self.jumps = field.parts is not None or field.per_cell is not None
        sites = Corners(space, unbounded) if self.jumps else Picked(space.mesh, lambda rows: rows)
        self.samples: Samples = field.at(sites)

    def __call__(self, t: float) -> Floats:
        values, mesh = self.samples(t), self._space.mesh
        if not self.jumps:
            return values
        vertex, count = mesh.cells.indices, len(mesh.vertices)
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, vertex, values)
        np.maximum.at(high, vertex, values)
        if self._unbounded:
            return frozen(high if self._unbounded < 0 else low)
        shares = self._space.corner_areas
        if self._weights:
            shares = shares * self._weights()[mesh.cells.owner]
        mean = np.bincount(vertex, shares * values) / np.bincount(vertex, shares)
        return frozen(np.clip(mean, low, high))  # exact where the cells agree


def edges_of(mesh: Mesh, name: str) -> Indices:
    """The (m, 2) edges of the boundary part and the curve with this name."""
    none = np.empty((0, 2), dtype=np.intp)
    return np.concatenate([mesh.boundaries.get(name, none), mesh.curves.get(name, none)])


def check_names(
    user: str, names: Iterable[str], kinds: Mapping[str, Mapping[str, Indices]]
) -> None:
    """Refuse any of `names` that the mesh does not have among these `kinds` of part."""
    known = [name for parts in kinds.values() for name in parts]
    first = next(iter(kinds))
    method = "with_boundaries" if first == "boundary" else "with_regions"
    for name in names:
        if name not in known:
            kind = " or ".join(k for k, parts in kinds.items() if parts) or first
            raise ProblemError(
                f"unknown {kind} name {name!r} in {user}. The mesh has: "
                + (_listed(dict.fromkeys(known)) or f"none; see Mesh.{method}")
            )


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def _vertex_values(mesh: Mesh, name: str, values: Floats) -> Floats:
    advice = ". For one value per cell, write PerCell(values)" * (len(values) == len(mesh.cells))
    return counted_values(name, values, len(mesh.vertices), "vertices", advice)
