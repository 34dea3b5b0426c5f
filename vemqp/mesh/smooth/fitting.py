"""Estimating a curve's tangents at its knots, which determine the arcs between them.

The tangent at a knot is that of the circle through the knot and its two neighbours, corrected for
the rate at which the curvature changes. So the arcs reproduce a circle exactly, and any other
smooth curve to fourth order in the spacing of the knots, even if that is uneven.

No estimate reaches across a jump in curvature, such as that from a straight side to a fillet.
"""

import numpy as np

from vemqp.arrays import Floats, Mask
from vemqp.mesh.smooth.polylines import Polylines, at

# A chord is a straight side if its angle with the adjoining arc is below this fraction of the
# angle that it would have if that arc went on. At an evenly sampled inflection the fraction is 1/3.
_STRAIGHT_ANGLE_RATIO = 0.2
# A change in curvature is gradual if linear extrapolation predicts it to within this fraction.
# Extrapolating over many times the distance between the data would only magnify their errors.
_GRADUAL_CHANGE, _MAX_EXTRAPOLATION = 0.5, 3
# A circular arc ends where the curvature changes by over this many times its variation along the
# arc, and by over this fraction of itself. Rounded coordinates can cause smaller changes.
_JUMP_TO_VARIATION, _MIN_RELATIVE_JUMP = 20, 0.05
# An arc is a graph over its chord, so its angle with the chord must stay below a right angle.
_MAX_ANGLE = np.radians(80)


def arc_angles(chords: Polylines) -> Floats:
    """Return `Arcs.angles` for the m segments of polylines that are already cut at the corners."""
    chords = chords.cut(_on_straight_side(chords) | _ends_circular_arc(chords))
    length, previous, far = chords.lengths, at(chords.lengths, chords.mate), chords.far
    # The angle between a chord and a circle's tangent equals the inscribed angle over the chord.
    turns = chords.turns
    on_circle = np.arctan2(length * np.sin(turns), previous + length * np.cos(turns))

    # The derivative of the curvature is a central difference, or a one-sided one near a corner.
    change, distance = _curvature_differences(chords)
    change = np.nansum([change, at(change, chords.mate)], axis=0)
    distance = np.nansum([distance, at(distance, chords.mate)], axis=0)
    derivative = np.divide(change, distance, out=np.zeros_like(change), where=distance > 0)

    # The corrections are the slopes, at two of three points, of a cubic that vanishes at all three.
    # They are limited to the nearby turns, or a long chord beside short ones could bulge far out.
    limit = np.fmax(np.abs(turns), np.abs(at(turns, chords.behind)))
    at_near_end, at_far_end = on_circle + np.clip(
        derivative * length * np.array([previous, length + previous]) / 6, -limit, limit
    )
    angles = np.nan_to_num(np.where(chords.mate >= 0, at_near_end, -at_far_end[far]))
    # The second end of a segment measures its angle in the opposite direction.
    return np.clip(angles, -_MAX_ANGLE, _MAX_ANGLE).reshape(-1, 2) * [1, -1]


def _curvature_differences(chords: Polylines) -> tuple[Floats, Floats]:
    """Return the change in curvature from each end to the one ahead, and the distance it takes.

    The curvature of a circle through three knots belongs to the mean of their arc lengths.
    """
    lengths = chords.lengths
    distance = (at(lengths, chords.behind) + lengths + at(lengths, chords.ahead)) / 3
    return at(chords.curvatures, chords.ahead) - chords.curvatures, distance


def _on_straight_side(chords: Polylines) -> Mask:
    """Return which ends belong to a chord that continues the tangents of the adjoining arcs."""
    behind, far = chords.behind, chords.far
    curvature = at(chords.curvatures, behind)
    sine = np.clip(curvature * at(chords.lengths, behind) / 2, -1, 1)
    angle = chords.turns - np.arcsin(sine)
    sine_if_continued = np.abs(curvature) * chords.lengths / 2
    is_tangent = np.abs(angle) < _STRAIGHT_ANGLE_RATIO * sine_if_continued

    # A chord near an inflection can be tangent too, but there the curvature fades gradually.
    change, distance = (at(values, behind) for values in _curvature_differences(chords))
    ratio = distance / at(distance, behind)
    is_predicted = np.abs(ratio * at(change, behind) - change) < _GRADUAL_CHANGE * np.abs(change)
    is_abrupt = is_tangent & ~(is_predicted & (ratio < _MAX_EXTRAPOLATION))

    # One end decides alone if the other has no arc, or if its circle is too small for the chord.
    other_agrees = (is_abrupt | np.isnan(curvature))[far]
    straight = (is_abrupt & other_agrees) | (is_tangent & (sine_if_continued > 1))
    return straight | straight[far]


def _ends_circular_arc(chords: Polylines) -> Mask:
    """Return which ends are the last of five knots on a circle, which the next knot is not on."""
    jump = np.abs(chords.curvatures - at(chords.curvatures, chords.behind))
    earlier_jump = at(jump, chords.behind)
    variation = earlier_jump + at(earlier_jump, chords.behind)
    is_large = jump > _MIN_RELATIVE_JUMP * np.abs(chords.curvatures)
    return is_large & (jump > _JUMP_TO_VARIATION * variation)
