"""The history of one datum at a few points: its jumps in time, and the steps that miss it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from vemqp.arrays import Floats, Mask, group_max, max_norm
from vemqp.stepping.data.datum import GOLDEN_RATIO, ROUNDING, Datum
from vemqp.stepping.restarts import Signal, bisect_to_jump

# Times that differ by less than this fraction of the run, or this many units in the last place,
# count as one.
_SAME_TIME, _SAME_TIME_ULPS = 5e-10, 8
_ALL_DIGITS = 60  # This many bisections reach neighbouring floating-point numbers.
# A change between two samples may be a jump if it differs from the trends on both sides by this
# fraction of itself.
_OFF_TREND = 0.3
# After this many suspects in a row without a jump, the rest are left until the samples are denser.
_MAX_FAILURES = 40
# The fractions of a step at which a cubic is fitted, and at which it is checked. The irrational
# ones cannot keep in phase with a cycle.
_NODES, _CHECKED_AT = (0.0, GOLDEN_RATIO**3, 0.5, 1.0), 2**-0.35
# A moving kink or edge passes few points in any one step. So for a datum that moves, this quantile
# of the points' errors is used.
_MOVING_QUANTILE = 0.75
# What passes a point unseen within a step counts with this weight, since the points are many.
_MOVING_PEAK_WEIGHT = 0.1

# A kink is sought where a change is off trend by this fraction of the datum's range.
_MIN_KINK = 1e-3
# Its interval shrinks this often, by this factor. The error falls as the square of the interval.
_KINK_ITERATIONS, _KINK_SHRINKAGE = 4, 1 / 8
_TANGENT_STEP = 1e-3  # the fraction of the interval over which a slope is taken

_Found = TypeVar("_Found")


class Jump(NamedTuple):
    """The last time before a jump and the first after it, and whether an obstacle tightens."""

    before: float
    after: float
    tightens: bool


class StepErrors(NamedTuple):
    """The distance of a datum from a cubic in each step."""

    largest: Floats
    mean: Floats
    unseen_peak: Floats  # the largest part of it that lies beyond the range of the cubic's nodes


class TimeSeries:
    """Samples of a `signal`, which start at `times` and are added to as the steps get shorter.

    Without a `datum`, the signal is a point source's strength. If the datum `moves`, the second
    half of the signal is at the twins of the first half's points.

    Attributes
    ----------
    jumps : list of Jump
        Those that have been found so far.
    kinks : list of float
        The times of the kinks that have been found so far.
    spread : float
        The largest range of the signal at one point.
    variation : float
        The largest integral over time of the distance from the median at one point.
    same_time : float
        Times that differ by less than this count as one.
    """

    def __init__(self, signal: Signal, times: Floats, datum: Datum | None, moves: bool) -> None:
        self._signal, self._moves, self._datum = signal, moves, datum
        self._times, self._values = times, np.array([signal(t) for t in times.tolist()])
        self._noise = (datum.noise if datum else 0) + ROUNDING * max_norm(self._values)
        self.name = datum.field.name if datum else "a point source"
        self.is_obstacle = datum is not None and datum.is_obstacle
        self.jumps: list[Jump] = []
        self.kinks: list[float] = []
        duration = times[-1] - times[0]
        self.same_time = _SAME_TIME * duration + _SAME_TIME_ULPS * np.spacing(max_norm(times))
        self.spread = float(np.ptp(self._values, axis=0).max())
        deviations = np.abs(self._values - np.median(self._values, axis=0))
        self.variation = float(deviations.mean(axis=0).max() * duration)

    def find_jumps(self, times: Floats, among: Mask, limit: int) -> None:
        """Bisect the suspect gaps between samples, in the steps that `among` marks.

        The search ends when there are over `limit` jumps.
        """
        gaps, changes, off_trend = self._gaps(times, among)
        sizes = self._confirmed(off_trend)
        sizes[sizes <= _OFF_TREND * self._confirmed(changes) + self._noise] = 0

        def locate(gap: int) -> tuple[float, float] | None:
            start, end = gaps[gap].tolist()
            return bisect_to_jump(self._signal, start, end, self._norm, _ALL_DIGITS)

        for before, after in _located(locate, sizes, limit - len(self.jumps)):
            tightens = self._tightens(self._signal(after) - self._signal(before))
            self.jumps.append(Jump(before, after, tightens))
        self._sample(np.ravel([jump[:2] for jump in self.jumps]))

    def find_kinks(self, times: Floats, among: Mask, limit: int) -> None:
        """Do the same for kinks, such as those of a table that is interpolated linearly."""
        if self._moves:  # A moving kink passes each point at another time.
            return
        gaps, _, off_trend = self._gaps(times, among)
        sizes = off_trend.max(axis=1)
        sizes[sizes <= _MIN_KINK * self.spread] = 0

        def locate(gap: int) -> float | None:
            point = off_trend[gap].argmax()
            return _intersect_tangents(lambda t: self._signal(t)[point], *gaps[gap].tolist())

        self.kinks += _located(locate, sizes, limit - len(self.kinks))
        self._sample(np.array(self.kinks))

    def errors(self, times: Floats) -> StepErrors:
        """Compare the samples in each step with a cubic.

        The cubic passes through the step's ends and its middle, which a run with halved steps sees,
        and through one more point. A datum that follows it has no features that the run misses.
        """
        lengths = np.diff(times)
        # The datum may jump at the start of a step, so the first node comes just after it.
        starts, ends = times[:-1] + np.minimum(4 * self.same_time, lengths / 4), times[1:]
        nodes = np.minimum(starts + np.outer([*_NODES, _CHECKED_AT], ends - starts), ends)
        nodes[len(_NODES) - 1] = ends
        self._sample(nodes.ravel())
        step = np.clip(np.searchsorted(times, self._times) - 1, 0, len(lengths) - 1)
        inside = (self._times > starts[step]) & (self._times < ends[step])
        inside &= ~np.isin(self._times, nodes[:-1])
        step, values = step[inside], self._values[inside]

        s = ((self._times[inside] - starts[step]) / (ends - starts)[step])[:, None]
        seen = self._values[np.searchsorted(self._times, nodes[:-1])[:, step]]
        lagrange = [math.prod((s - b) / (a - b) for b in _NODES if b != a) for a in _NODES]
        errors = np.abs(values - (lagrange * seen).sum(axis=0))
        unseen = np.abs(values - np.clip(values, seen.min(axis=0), seen.max(axis=0)))
        peaks = np.minimum(errors, unseen).max(axis=1)
        if self._moves:
            sizes = np.quantile(errors, _MOVING_QUANTILE, axis=1), _MOVING_PEAK_WEIGHT * peaks
        else:
            sizes = errors.max(axis=1), peaks
        misfits, peaks = (a * (a > self._noise) for a in sizes)
        misfits, count = np.maximum(misfits, peaks), len(lengths)
        means = np.bincount(step, misfits, count) / np.bincount(step, minlength=count).clip(1)
        return StepErrors(
            group_max(step, misfits, count, 0), means, group_max(step, peaks, count, 0)
        )

    def _gaps(self, times: Floats, among: Mask) -> tuple[Floats, Floats, Floats]:
        """Return the (m, 2) gaps between samples, their changes, and how far those are off trend.

        That is the lesser of the distances from the trends of the two neighbouring gaps. It is zero
        outside the steps that `among` marks.
        """
        rows = np.flatnonzero(np.diff(self._times) > self.same_time)
        gaps = np.column_stack([self._times[rows], self._times[rows + 1]])
        changes, lengths = self._values[rows + 1] - self._values[rows], np.diff(gaps)
        rates = np.pad(changes / lengths, ((1, 1), (0, 0)))
        off_trend = np.minimum(*(np.abs(changes - lengths * r) for r in (rates[:-2], rates[2:])))
        step = np.clip(np.searchsorted(times, gaps[:, 1]) - 1, 0, len(among) - 1)
        return gaps, changes, off_trend * among[step, None]

    def _sample(self, times: Floats) -> None:
        if len(new := np.setdiff1d(times, self._times)):
            values = np.concatenate([self._values, [self._signal(t) for t in new.tolist()]])
            order = np.argsort(all_times := np.append(self._times, new))
            self._times, self._values = all_times[order], values[order]

    def _confirmed(self, changes: Floats) -> Floats:
        """Return the largest of the `changes` along their last axis, that a twin shows too."""
        sizes = np.abs(changes)
        if self._moves:
            half = sizes.shape[-1] // 2
            sizes = np.minimum(sizes[..., :half], sizes[..., half:])
        return sizes.max(axis=-1)

    def _norm(self, change: Floats) -> float:
        return float(self._confirmed(change))

    def _tightens(self, change: Floats) -> bool:
        if self._datum is None or not self.is_obstacle:
            return False
        inwards = change if self._datum.parameter == "lower" else -change
        return bool(inwards.max() > self._noise)


def _located(locate: Callable[[int], _Found | None], sizes: Floats, limit: int) -> list[_Found]:
    """Return what `locate` finds in the gaps with positive `sizes`, starting with the largest."""
    found: list[_Found] = []
    failures = 0
    for gap in np.argsort(-sizes)[: np.count_nonzero(sizes)].tolist():
        if len(found) > limit or failures == _MAX_FAILURES:
            break
        result = locate(gap)
        failures = failures + 1 if result is None else 0
        found += [] if result is None else [result]
    return found


def _intersect_tangents(f: Callable[[float], float], start: float, end: float) -> float | None:
    """Return the time of a kink in the interval, or None if there is none.

    The tangents at the two ends meet at the kink. That is repeated on a shorter interval around
    their intersection, which has the same change of slope unless f is smooth.
    """
    first_bend = 0.0
    for _ in range(_KINK_ITERATIONS):
        step, at_start, at_end = _TANGENT_STEP * (end - start), f(start), f(end)
        if not start < start + step < end - step < end:  # The times have too few digits.
            return None
        before = (f(start + step) - at_start) / (start + step - start)
        after = (at_end - f(end - step)) / (end - (end - step))
        first_bend = first_bend or abs(after - before)
        if not abs(after - before) > first_bend / 2:
            return None
        t = start + (at_end - at_start - after * (end - start)) / (before - after)
        if not start < t < end:
            return None
        reach = (end - start) * _KINK_SHRINKAGE / 2
        start, end = max(start, t - reach), min(end, t + reach)
    return t
