"""Finding the *interface* in a cell: a curve along which a datum jumps or has a kink.

The interface meets the cell's boundary at breaks. The chord between two breaks follows it if the
datum also breaks on or near that chord, in between.
"""

from typing import NamedTuple

import numpy as np

from vemqp.adaptivity.data.breaks import Function, points_along, strongest_breaks
from vemqp.arrays import Floats, Indices, group_min
from vemqp.mesh.cells import Cells, concatenated_ranges
from vemqp.mesh.geometry import cross

# A chord is tested at these fractions of its length. They are not symmetric, unlike many shapes.
_TESTED_AT = np.array([0.36, 0.71])
# There, the interface is sought to these multiples of the chord's length on either side. The short
# search cannot be misled by a second interface nearby.
_REACHES = np.array([1e-3, 0.3])


class Chords(NamedTuple):
    """Chords that follow an interface."""

    cells: Indices  # (m,)
    starts: Floats  # (m, 2)
    directions: Floats  # (m, 2) unit vectors
    lengths: Floats  # (m,)
    sagittas: Floats  # (m,) the greatest distance of the interface from the chord
    jumps: Floats  # (m,) the jump across the interface
    bends: Floats  # (m,) the change of slope across it


def best_chords(
    f: Function, noise: float, cells: Cells, corners: Floats, owners: Indices, points: Floats
) -> Chords:
    """Return the chord with the least sagitta for its length, in each cell that has one.

    The (n, 2) `points` are the breaks on the boundaries of the convex cells `owners`, which must
    be sorted. `corners` has the coordinates for ``cells.indices``.
    """
    later = np.searchsorted(owners, owners, side="right") - np.arange(len(owners)) - 1
    first = np.repeat(np.arange(len(owners)), later)
    second = concatenated_ranges(np.arange(len(owners)) + 1, later)
    lengths = np.hypot(*(points[second] - points[first]).T)
    first, second, lengths = (a[lengths > 0] for a in (first, second, lengths))
    owner, starts = owners[first], points[first]
    directions = (points[second] - starts) / lengths[:, None]

    # There is one search across the chord for each chord, position and reach.
    shape = len(first), len(_TESTED_AT), len(_REACHES)
    chord, position, reach = np.indices(shape).reshape(3, -1)
    centres = points_along(starts, points[second], _TESTED_AT)[chord, position]
    normals = directions[chord, ::-1] * [-1, 1]
    back, forward = _room(cells, corners, owner[chord], centres, normals)
    back, forward = (np.minimum(a, _REACHES[reach] * lengths[chord]) for a in (back, forward))
    found = strongest_breaks(
        f, centres - back[:, None] * normals, centres + forward[:, None] * normals, noise
    )
    distances, jumps, bends = np.full(len(chord), np.inf), *np.zeros((2, len(chord)))
    at = found.segments
    distances[at] = np.abs(found.fractions * (back + forward)[at] - back[at])
    jumps[at], bends[at] = found.jumps, found.bends

    # An arc is about a parabola, which gives its sagitta from its distance at any position.
    sagittas = (distances.reshape(shape).min(axis=2) / (4 * _TESTED_AT * (1 - _TESTED_AT))).max(1)
    jumps, bends = (a.reshape(shape).max(axis=(1, 2)) for a in (jumps, bends))
    order = np.lexsort((sagittas / lengths, owner))
    best = order[np.unique(owner[order], return_index=True)[1]]
    best = best[np.isfinite(sagittas[best])]
    return Chords(*(a[best] for a in (owner, starts, directions, lengths, sagittas, jumps, bends)))


def _room(
    cells: Cells, corners: Floats, owners: Indices, points: Floats, directions: Floats
) -> tuple[Floats, Floats]:
    """Return how far each point can move back and forward in its direction, within its cell."""
    sizes = cells.sizes[owners]
    row = np.repeat(np.arange(len(owners)), sizes)
    tails = concatenated_ranges(cells.offsets[owners], sizes)
    edges = corners[cells.following[tails]] - corners[tails]
    heights = np.maximum(cross(edges, points[row] - corners[tails]), 0)
    speeds = cross(edges, directions[row])
    back, forward = (
        group_min(row[meets], heights[meets] / np.abs(speeds[meets]), len(owners))
        for meets in (speeds > 0, speeds < 0)
    )
    return back, forward
