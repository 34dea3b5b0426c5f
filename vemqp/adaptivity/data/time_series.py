"""The history of one datum at a few points: its jumps in time, and the steps that miss it."""

import math
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Mask, group_max, max_norm
from vemqp.stepping.data.datum import GOLDEN_RATIO, Datum
from vemqp.stepping.restarts import Signal, bisect_to_jump

# Times that differ by less than this fraction of the run, or this many units in the last place,
# count as one.
_SAME_TIME, _SAME_TIME_ULPS = 5e-10, 8
_ALL_DIGITS = 60  # This many bisections reach neighbouring floating-point numbers.
# A change between two samples may be a jump if it differs from the trends on both sides by this
# fraction of itself.
_OFF_TREND = 0.3
_ROUNDING = 1e-12  # A change below this fraction of the values may be rounding error.
# The fractions of a step at which a cubic is fitted, and at which it is checked. The irrational ones
# cannot keep in phase with a cycle.
_NODES, _CHECKED_AT = (0.0, GOLDEN_RATIO**3, 0.5, 1.0), 2**-0.35
# A moving kink or edge passes few points in any one step. So for a datum that moves, this quantile
# of the points' errors is used.
_MOVING_QUANTILE = 0.75
# What passes a point unseen within a step counts with this weight, since the points are many.
_UNSEEN_WEIGHT = 0.1


class Jump(NamedTuple):
    """The last time before a jump and the first after it, and whether an obstacle tightens."""

    before: float
    after: float
    tightens: bool


class TimeSeries:
    """Samples of a `signal`, which start at `times` and are added to as the steps get shorter.

    Without a `datum`, the signal is a point source's strength. If the datum `moves`, the second
    half of the signal is at the twins of the first half's points.

    Attributes
    ----------
    jumps : list of Jump
        Those that have been found so far.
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
        self._noise = (datum.noise if datum else 0) + _ROUNDING * max_norm(self._values)
        self.name = datum.field.name if datum else "a point source"
        self.is_obstacle = datum is not None and datum.is_obstacle
        self.jumps: list[Jump] = []
        duration = times[-1] - times[0]
        self.same_time = _SAME_TIME * duration + _SAME_TIME_ULPS * np.spacing(max_norm(times))
        self.spread = float(np.ptp(self._values, axis=0).max())
        deviations = np.abs(self._values - np.median(self._values, axis=0))
        self.variation = float(deviations.mean(axis=0).max() * duration)

    def find_jumps(self, times: Floats, among: Mask, limit: int) -> None:
        """Bisect the suspect gaps between samples, in the steps that `among` marks.

        The search ends when there are over `limit` jumps.
        """
        gaps = np.flatnonzero(np.diff(self._times) > self.same_time)
        starts, ends = self._times[gaps], self._times[gaps + 1]
        changes, lengths = self._values[gaps + 1] - self._values[gaps], (ends - starts)[:, None]
        rates = np.pad(changes / lengths, ((1, 1), (0, 0)))
        off_trend = np.minimum(*(np.abs(changes - lengths * r) for r in (rates[:-2], rates[2:])))
        suspect = self._confirmed(off_trend) > _OFF_TREND * self._confirmed(changes) + self._noise
        suspect &= among[np.clip(np.searchsorted(times, ends) - 1, 0, len(among) - 1)]
        # An instant at which an obstacle acts is a sample between two gaps, so both jumps are found.
        found = []
        for start, end in zip(starts[suspect].tolist(), ends[suspect].tolist(), strict=True):
            if len(self.jumps) > limit:
                break
            bracket = bisect_to_jump(self._signal, start, end, self._norm, _ALL_DIGITS)
            if bracket:
                found += bracket
                change = self._signal(bracket[1]) - self._signal(bracket[0])
                self.jumps.append(Jump(*bracket, self._tightens(change)))
        self._sample(np.array(found))

    def errors(self, times: Floats) -> Floats:
        """Return for each step the largest distance of a sample from a cubic.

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
        inside = np.flatnonzero((self._times > starts[step]) & (self._times < ends[step]))
        step, values = step[inside], self._values[inside]

        s = ((self._times[inside] - starts[step]) / (ends - starts)[step])[:, None]
        seen = self._values[np.searchsorted(self._times, nodes[:-1])[:, step]]
        lagrange = [math.prod((s - b) / (a - b) for b in _NODES if b != a) for a in _NODES]
        errors = np.abs(values - (lagrange * seen).sum(axis=0))
        if self._moves:
            unseen = np.abs(values - np.clip(values, seen.min(axis=0), seen.max(axis=0))).max(
                axis=1
            )
            worst = np.maximum(
                np.quantile(errors, _MOVING_QUANTILE, axis=1), _UNSEEN_WEIGHT * unseen
            )
        else:
            worst = errors.max(axis=1)
        return group_max(step, np.where(worst > self._noise, worst, 0), len(lengths), initial=0.0)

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
