"""Fitting the steps to the data: they end at jumps and kinks, and are halved until they follow."""

import numpy as np

from vemqp.adaptivity.data.time_series import TimeSeries
from vemqp.adaptivity.data.unresolved import Unresolved
from vemqp.adaptivity.time_steps import FittedSteps, halve_steps, limit_growth, uniform_steps
from vemqp.arrays import Floats

# In no step may a datum be further from a cubic, or have a larger unseen peak, than these fractions
# of its range. The first is lax, since a kink is no worse than the scheme's own error.
_MAX_MISFIT, _MAX_UNSEEN_PEAK = 0.05, 2e-3
# If steps must be halved in this many places, as for a cycle, so are those in between that have
# over this fraction of their length.
_RECURRING, _SAME_LENGTH = 12, 0.7
# Between two jumps there are at least this many steps, so that the predictor has enough of them.
_MIN_STEPS_BETWEEN_JUMPS = 4
# An obstacle that jumps towards the solution moves it at once. So that jump gets a step of its own,
# which takes this fraction of the run. It must be well above the rounding of the times.
_INSTANT = 1e-6
_INSTANT_OVER_ROUNDING = 20


def fit_steps(
    histories: list[TimeSeries], required: Floats, longest: float, tolerance: float, max_steps: int
) -> tuple[FittedSteps, Unresolved]:
    """Return at most `max_steps` steps that resolve the data, and what they leave unresolved.

    The steps are at most `longest`, and end at the `required` times, to within rounding. They miss
    at most the fraction `tolerance` of the integral of each datum's variation.
    """
    times = uniform_steps(required, longest)
    fitted, unresolved = FittedSteps(times, required, required[:0]), Unresolved()
    marked, break_count = np.ones(len(times) - 1, dtype=bool), 0
    while histories:
        for series in histories:
            series.find_jumps(fitted.times, marked, max_steps // _MIN_STEPS_BETWEEN_JUMPS)
            if unresolved.error:  # Unlike a jump, a kink may be too slight to need a step's end.
                series.find_kinks(fitted.times, marked, max_steps)
        if break_count < (break_count := sum(len(s.jumps) + len(s.kinks) for s in histories)):
            with_breaks = _start_from_breaks(histories, required, longest)
            if len(with_breaks.times) <= max_steps + 1:
                fitted = with_breaks
        elif unresolved.error:
            # Equal steps are the most accurate, and share one factorisation.
            lengths, places = np.diff(fitted.times), np.flatnonzero(marked)
            if np.count_nonzero(np.diff(places) > 1) >= _RECURRING and 2 * len(marked) <= max_steps:
                period = np.diff(places).max()
                between = slice(max(places[0] - period, 0), places[-1] + period)
                marked[between] |= lengths[between] > _SAME_LENGTH * lengths[places].min()
            times = limit_growth(halve_steps(fitted.times, marked), fitted.jumps)
            if len(times) > max_steps + 1:
                break
            fitted = fitted._replace(times=times, follow_data=True)
        marked, unresolved = _mark(histories, fitted, tolerance)
        if not unresolved.error:
            break
    return fitted, unresolved


def _mark(
    histories: list[TimeSeries], fitted: FittedSteps, tolerance: float
) -> tuple[np.ndarray, Unresolved]:
    """Return the steps to halve, and the largest relative error of a datum that needs it."""
    lengths, worst = np.diff(fitted.times), Unresolved()
    marked = np.zeros(len(lengths), dtype=bool)
    can_halve = lengths > 2 * _instant(histories, fitted.times)
    for series in histories:
        errors, means, peaks = (each * can_halve for each in series.errors(fitted.times))
        if not errors.any():
            continue
        # The first samples may all have had one value.
        spread = series.spread or errors.max()
        shares = means * lengths / (series.variation or spread * lengths.min())
        # An obstacle acts by its extreme values, however briefly it takes them.
        limit = min(_MAX_UNSEEN_PEAK, tolerance) if series.is_obstacle else _MAX_UNSEEN_PEAK
        missed = (errors > _MAX_MISFIT * spread) | (peaks > limit * spread)
        if shares.sum() > tolerance:
            missed |= shares >= shares.mean()
        if missed.any():
            error = max(shares.sum(), peaks.max() / spread if series.is_obstacle else 0)
            worst = worst.and_also(Unresolved(min(float(error), 1), series.name, "steps"))
        marked |= missed
    return marked, worst


def _start_from_breaks(
    histories: list[TimeSeries], required: Floats, longest: float
) -> FittedSteps:
    """Return equal steps between the `required` times and the jumps and kinks found so far.

    A step samples the data at its end, so it ends at the last time before a jump.
    """
    same, instant = max(series.same_time for series in histories), _instant(histories, required)
    before, after, tightens = np.reshape([jump for s in histories for jump in s.jumps], (-1, 3)).T
    start, end = required[[0, -1]]

    # An obstacle acts at the first time after its jump. If a required time is at the jump, the
    # obstacle acts at that time or just after it, whichever the problem says.
    after = after[tightens > 0]
    nearest = required[np.searchsorted(required, after - same).clip(max=len(required) - 1)]
    at_required = np.where(nearest >= after, nearest, np.minimum(nearest + instant, end))
    acts = np.where(np.abs(nearest - after) <= same, at_required, after)
    jumps = np.concatenate([before[tightens == 0], acts - instant, acts])
    jumps = jumps[jumps > start + same]

    # Of times that differ only by rounding, take the one at which an obstacle acts, or the first.
    times = np.sort(np.append(required, jumps))
    group = np.cumsum(np.diff(times, prepend=-np.inf) > same) - 1
    merged = times[np.unique(group, return_index=True)[1]]
    merged[group[np.searchsorted(times, acts)]] = acts
    jumps = merged[np.unique(group[np.searchsorted(times, jumps)])]

    kinks = np.unique([kink for series in histories for kink in series.kinks])
    # A kink is not located exactly, so a time that is very near one stands for it.
    apart = np.diff(kinks, prepend=-np.inf) > instant
    apart &= np.searchsorted(merged, kinks - instant) == np.searchsorted(merged, kinks + instant)
    merged = np.union1d(merged, kinks[apart])

    times = uniform_steps(merged, longest)
    pieces = np.union1d(merged[[0, -1]], jumps)
    while True:
        lengths, piece = np.diff(times), np.searchsorted(pieces, times[1:]) - 1
        too_long = lengths > (1 + _INSTANT) * np.diff(pieces)[piece] / _MIN_STEPS_BETWEEN_JUMPS
        if not (too_long := too_long & (lengths > 2 * instant)).any():
            return FittedSteps(limit_growth(times, jumps), merged, jumps, follow_data=True)
        times = halve_steps(times, too_long)


def _instant(histories: list[TimeSeries], times: Floats) -> float:
    return max(_INSTANT * (times[-1] - times[0]), _INSTANT_OVER_ROUNDING * histories[0].same_time)
