"""Step-size control: choosing the time steps of the next round from the run before.

For a scheme of order p, the *predictor* of a step is the polynomial through the p + 1 steps before
it, and the *corrector* is the computed solution. Their difference is proportional to the step's
local truncation error. The next round's steps equidistribute that error, so they are short where
the solution changes fast.

All the steps are chosen before the run starts, and none is rejected during it. They are made by
halving equal steps, so there are few different lengths, and matrix factorisations can be reused.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_closing, uniform_filter1d

from vemqp.adaptivity.transfer import max_at_vertices
from vemqp.arrays import Floats, Mask
from vemqp.mesh import Mesh
from vemqp.mesh.cells import concatenated_ranges
from vemqp.solution.interpolation import TIME_TOLERANCE
from vemqp.stepping import Step
from vemqp.stepping.schemes import TimeGrid, extrapolate

SCHEME_ORDERS = {"euler": 1, "bdf2": 2}

# If a predictor–corrector difference is above this fraction of the solution, the step is too long
# for its error to follow the scheme's order.
_UNDER_RESOLVED_FRACTION = 0.05
_MIN_SPREAD = 1e-5  # A range below this fraction of the solution may be the solver's error.
_DIP_STEPS = 2  # A change of sign lowers the differences of about this many steps.
# To remove noise, the monitor function is averaged over (steps // this) neighbours on each side.
_SMOOTHING_DIVISOR = 32
# This fraction of the steps is spread evenly, so that no part of the run gets very long ones.
_UNIFORM_FRACTION = 0.4
# The planned number of steps grows by this factor until the predicted error is small enough.
_COUNT_GROWTH = 1.04
# A step is halved if it is this many times the wanted length, which is between one step and two.
_HALVING_RATIO = 1.5
_LOCAL_ERROR_SHARE = 0.2  # A local error is about this fraction of the difference, or more.
# Errors may arise this many times as long before the end as they seem to, since they partly cancel.
_MEMORY_SAFETY = 10
_SHORT_MEMORY = 0.2  # Refining the last steps alone is tried for up to this fraction of the run.
_MAX_HALVINGS = 8  # This limits the number of different lengths.
# This allows a step twice as long as the one before, with a margin. BDF2 is stable below 1 + √2.
_MAX_STEP_RATIO = 2.2


class FittedSteps(NamedTuple):
    """Time steps that resolve the data."""

    times: Floats  # the start, and the end of each step
    required: Floats  # those of the times that any later steps must have too
    jumps: Floats  # those of the required times at which the data jump
    follow_data: bool = False  # whether the data needed any of the steps to be this short
    may_merge: bool = True  # False if a source's sharp edge moves, which longer steps sample badly


class StepSizeMonitor:
    """Measures the predictor–corrector difference of each of the `steps` of a run.

    The norm is an L² norm in space, with the area of the largest cell at a vertex as its weight.
    The predictor starts afresh after each jump in the data.
    """

    def __init__(self, mesh: Mesh, steps: FittedSteps, order: int) -> None:
        self.times = times = steps.times
        self.order = order
        self._grid = TimeGrid(times[-1], None, times, times[0])
        self._pieces = np.searchsorted(steps.jumps, times[1:])  # the jumps before each step
        self._weights = max_at_vertices(mesh, mesh.areas)
        self._previous_values: deque[Floats] = deque(maxlen=order + 1)
        self._differences = np.full(len(times) - 1, np.nan)
        self._norms = np.zeros(len(times) - 1)
        self._least, self._greatest = np.inf, -np.inf

    def observe(self, step: Step) -> None:
        """Record the next step of the run."""
        row = step.index - 1
        if self._pieces[row] > self._pieces[max(row - 1, 0)]:
            self._previous_values.clear()
        if len(self._previous_values) > self.order:
            predictor = extrapolate(self._grid, step.index, list(self._previous_values))
            self._differences[row] = self._norm(step.values - predictor)
        self._previous_values.append(step.values)
        self._norms[row] = self._norm(step.values)
        self._least = min(self._least, step.values.min())
        self._greatest = max(self._greatest, step.values.max())

    @property
    def is_under_resolved(self) -> bool:
        """Whether some step is too long for its error to follow the scheme's order."""
        spread = (self._greatest - self._least) * np.sqrt(self._weights.sum())
        size = np.clip(spread, _MIN_SPREAD * self._norms.max(), self._norms.max())
        return bool((self._differences > _UNDER_RESOLVED_FRACTION * size).any())

    def monitor_function(self) -> Floats:
        """Return m (n_steps,), such that a step's local error is proportional to (m τ)^(p + 1).

        Its mean over time is 1. Steps with lengths τ proportional to 1/m have equal local errors.
        """
        lengths, pieces, final = np.diff(self.times), self._pieces, self._norms[-1]
        # If the solution is going to decay, a step's error will decay with it.
        differences = self._differences / (np.maximum(self._norms, final) if final else 1)
        known = np.flatnonzero(~np.isnan(differences))
        if not differences[known].any():
            return np.ones(len(lengths))
        # Centre each difference on its stencil. A step without one takes the nearest in its piece.
        steps = np.arange(len(lengths))
        after = known[np.minimum(np.searchsorted(known, steps + 1), len(known) - 1)]
        nearest = np.where(pieces[after] == pieces, after, steps)
        m = differences[nearest] ** (1 / (self.order + 1)) / lengths
        m[np.isnan(m)] = np.nanmean(m)
        # A difference is small by chance where it changes sign, so narrow dips are filled.
        m = grey_closing(m, _DIP_STEPS + 1, mode="nearest")
        m = uniform_filter1d(m, 1 + 2 * (len(lengths) // _SMOOTHING_DIVISOR), mode="nearest")
        return np.maximum(m, 0) / np.average(m, weights=lengths)

    def memory(self, final_error: Floats) -> float:
        """Return how long before the end the `final_error` (n_vertices,) may have arisen.

        It is a safe multiple of the shortest such time whose local errors add up to that error. If
        it is too short, the next round finds a longer one, since its last steps have less error.
        """
        local_errors = _LOCAL_ERROR_SHARE * np.nan_to_num(self._differences[::-1])
        count = int(np.searchsorted(np.cumsum(local_errors), self._norm(final_error))) + 1
        return float(
            self.times[-1] - self.times[max(len(local_errors) - _MEMORY_SAFETY * count, 0)]
        )

    def _norm(self, values: Floats) -> float:
        return float(np.sqrt(self._weights @ values**2))


class TimePlan(NamedTuple):
    """The times of the next round, and whether the budget of steps limited them."""

    times: Floats
    limited: bool


def plan_times(
    monitor: StepSizeMonitor, fitted: FittedSteps, reduction: float, max_steps: int
) -> TimePlan:
    """Choose at most `max_steps` steps that should multiply the time error by `reduction`.

    They have the required times of `fitted`, and are nowhere much longer than its steps.
    """
    old_times, p, m = monitor.times, monitor.order, monitor.monitor_function()
    old_lengths, duration = np.diff(old_times), np.ptp(old_times)
    density = _UNIFORM_FRACTION + (1 - _UNIFORM_FRACTION) * m  # steps per unit time, with mean 1
    cumulative_density = np.append(0, np.cumsum(density * old_lengths)) / duration

    # It is not known how local errors add up to the final error, so three models must all show the
    # reduction: errors persist; early errors decay; and they decay, but m is no guide to them.
    elapsed = (old_times[1:] - old_times[0]) / duration
    models = np.array([m ** (p + 1), elapsed * m ** (p + 1), elapsed])

    def predicted_errors(times: Floats) -> Floats:
        """Return each model's weighted sum of τ^(p + 1) over the steps between `times`."""
        cumulative = np.append(0, np.cumsum(np.diff(times) ** (p + 1)))
        return models @ np.diff(np.interp(old_times, times, cumulative))

    targets = reduction * predicted_errors(old_times)
    chosen, count = old_times, len(old_times) / 2
    while (predicted_errors(chosen) > targets).any():
        longest = min(duration / (count * density.min()), old_lengths.max())
        times = _halve_until(
            uniform_steps(fitted.required, longest), old_times, count * cumulative_density
        )
        if fitted.follow_data:
            times = _halve_until(times, fitted.times, np.arange(len(fitted.times), dtype=float))
        times = limit_growth(times, fitted.jumps)
        if len(times) > max_steps + 1:
            return TimePlan(chosen, limited=True)
        chosen = times if len(times) > len(old_times) else old_times
        count *= _COUNT_GROWTH
    return TimePlan(chosen, limited=False)


def plan_last_steps(monitor: StepSizeMonitor, memory: float, reduction: float) -> Floats | None:
    """Halve only the last steps, if the solution forgets earlier errors, as it does under cycles.

    The last stretch of length `memory` is halved often enough for the `reduction`, and each earlier
    stretch once less. Return None if that would be a large part of the run.
    """
    times, halvings = monitor.times, math.ceil(-math.log2(reduction) / monitor.order)
    if halvings * memory > _SHORT_MEMORY * (times[-1] - times[0]):
        return None
    for stretches in range(halvings, 0, -1):
        times = halve_steps(times, times[1:] > times[-1] - stretches * memory)
    return times


def uniform_steps(required_times: Floats, longest: float) -> Floats:
    """Divide each interval between `required_times` into equal steps of at most `longest`."""
    intervals = np.diff(required_times)
    counts = np.ceil(intervals / longest * (1 - TIME_TOLERANCE)).astype(np.intp)
    step_in_interval = concatenated_ranges(np.zeros_like(counts), counts)
    offsets = step_in_interval * np.repeat(intervals / counts, counts)
    return np.append(np.repeat(required_times[:-1], counts) + offsets, required_times[-1])


def halve_steps(times: Floats, marked: Mask | None = None) -> Floats:
    """Return `times` with the midpoints of the `marked` steps, by default of all steps."""
    steps = np.arange(len(times) - 1) if marked is None else np.flatnonzero(marked)
    return np.insert(times, steps + 1, (times[steps] + times[steps + 1]) / 2)


def _halve_until(times: Floats, knots: Floats, steps_wanted: Floats) -> Floats:
    """Halve steps until about ``steps_wanted[i]`` of them end by the time ``knots[i]``."""
    for _ in range(_MAX_HALVINGS):
        wanted_in_step = np.diff(np.interp(times, knots, steps_wanted))
        times = halve_steps(times, wanted_in_step > _HALVING_RATIO)
    return times


def limit_growth(times: Floats, jumps: Floats) -> Floats:
    """Halve any step that is too much longer than the one before, unless a jump lies between."""
    while True:
        lengths = np.diff(times)
        grows_too_fast = lengths[1:] > _MAX_STEP_RATIO * lengths[:-1]
        grows_too_fast &= ~np.isin(times[1:-1], jumps)
        if not grows_too_fast.any():
            return times
        times = halve_steps(times, np.append(False, grows_too_fast))
