"""Whether the source has peaks that slip between the quadrature points."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vemqp.arrays import Floats, Indices
from vemqp.errors import ProblemError
from vemqp.mesh.triangulation import triangulate
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.sites import InCells
from vemqp.vem import Space
from vemqp.wording import roughly

_PROBES = 12_000  # over the domain, at least
_PROBES_IF_BLANK = 400_000
_PEAKS, _ZOOMS = 60, 12  # so many triangles are split, so many times
_FINE = 20_000  # cells, which miss so little that one time will do
_MISSED = 0.1  # of the source's variation

Triangles = NDArray[np.complex128]  # (3, m) corners, as x + iy


class Narrow(NamedTuple):
    """The cell that misses most of the source, and the warning."""

    cell: int
    message: str


class _Probes(InCells):
    """The centres of `triangles`, which lie in the cells `owner`."""

    def __init__(self, space: Space, triangles: Triangles, owner: Indices) -> None:
        super().__init__(space, background=0.0)
        self._points, self._owner = _centres(triangles), owner

    @property
    def points(self) -> Floats:
        return self._points

    @property
    def owner(self) -> Indices:
        return self._owner


def narrow_source(discrete: Discretisation, times: list[float], u: Floats) -> Narrow | None:
    """A warning, if a finer integration finds another source than the mesh sees."""
    field = discrete.sources.density.field
    if not any(part.function and "x" in part.function.arguments for part in field.leaves()):
        return None
    times = times if field.varies_in_time and len(discrete.space.mesh.cells) < _FINE else times[-1:]
    blank = not any(np.ptp(discrete.sources.density(t, u)) for t in times)
    for t in reversed(times):
        try:
            found = _compared(discrete, t, u, _PROBES_IF_BLANK if blank else _PROBES)
        except ProblemError:  # the source need not be defined away from the quadrature points
            return None
        if found:
            return found
        blank = False  # one close look will do
    return None


def _compared(discrete: Discretisation, t: float, u: Floats, probes: int) -> Narrow | None:
    space, density = discrete.space, discrete.sources.density
    mesh, (_, weights, owner), seen = space.mesh, space.rule, density(t, u)
    level, smallest = np.median(seen[:: 1 + len(seen) // 5000]), mesh.areas.sum() / probes
    chosen = mesh.areas > 4 * smallest
    chosen[owner[_largest(np.abs(seen - level) * weights)]] = True

    def excess(triangles: Triangles, cells: Indices) -> Floats:
        f = density.field.at(_Probes(space, triangles, cells))(t, u)
        return (f - level) * _areas(triangles)

    pieces = triangulate(mesh, chosen)
    triangles: Triangles = (pieces.nodes @ np.array([1, 1j]))[pieces.triangles.T]
    cells = pieces.owner
    while (large := _areas(triangles) > 2 * smallest).any():
        triangles = np.hstack([triangles[:, ~large], _split(triangles[:, large])])
        cells = np.concatenate([cells[~large], np.tile(cells[large], 4)])
    amounts = excess(triangles, cells)

    top = _largest(np.abs(amounts))  # only these, and their parts, are split further
    rest: tuple[Any, ...] = tuple(
        np.delete(part, top, axis=-1) for part in (triangles, cells, amounts)
    )
    triangles, cells, amounts = triangles[:, top], cells[top], amounts[top]
    for _ in range(_ZOOMS):
        top = _largest(np.abs(amounts))
        quarters, within = _split(triangles[:, top]), np.tile(cells[top], 4)
        amounts = np.append(np.delete(amounts, top), excess(quarters, within))
        triangles = np.hstack([np.delete(triangles, top, axis=1), quarters])
        cells = np.append(np.delete(cells, top), within)
    triangles = np.hstack([rest[0], triangles])
    cells, amounts = np.append(rest[1], cells), np.append(rest[2], amounts)

    taken, elsewhere = ((seen - level) * weights * part for part in (chosen[owner], ~chosen[owner]))
    missed = sum(
        abs(np.maximum(s * amounts, 0).sum() - np.maximum(s * taken, 0).sum()) for s in (1, -1)
    )
    variation = max(np.abs(amounts).sum(), np.abs(taken).sum()) + np.abs(elsewhere).sum()
    count = len(mesh.cells)
    by_cell = np.bincount(cells, amounts, count) - np.bincount(owner, taken, count)
    # A smooth source on a few cells may vary unseen, and still give each cell the right load.
    missed = min(missed, np.abs(by_cell).sum())
    if missed <= max(_MISSED * variation, 1e-3 * abs(level) * mesh.areas.sum()):
        return None
    own = np.flatnonzero(cells == np.abs(by_cell).argmax())
    peak = _centres(triangles[:, own])[np.abs(amounts[own] / _areas(triangles[:, own])).argmax()]
    where = roughly(
        peak, mesh.diameters[cells[own[0]]], t if density.field.varies_in_time else None
    )
    return Narrow(
        int(cells[own[0]]),
        f"the source is too narrow for the mesh near {where}: its integral is about "
        f"{seen @ weights + by_cell.sum():.3g}, but the mesh sees {seen @ weights:.3g}. Use "
        "smaller cells there, or point_sources={(x, y): strength}.",
    )


def _largest(values: Floats) -> Indices:
    return np.argpartition(values, -min(_PEAKS, len(values)))[-_PEAKS:]


def _centres(triangles: Triangles) -> Floats:
    return (triangles.sum(axis=0) / 3).view(float).reshape(-1, 2)


def _areas(triangles: Triangles) -> Floats:
    a, b, c = triangles
    return ((b - a).conj() * (c - a)).imag / 2


def _split(triangles: Triangles) -> Triangles:
    """Four of half the size: one at each corner, and one in the middle."""
    return np.hstack([triangles + other for other in (*triangles, triangles[[1, 2, 0]])]) / 2
