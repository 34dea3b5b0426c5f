"""Dropping frames from a finished solution, so that it is as if they had never been stored."""

from dataclasses import replace

import numpy as np

from vemqp.arrays import Floats, frozen
from vemqp.solution.recording.records import RATES, RESTARTS
from vemqp.solution.recording.storage import Keep, kept_steps
from vemqp.solution.solution import FRAME_FIELDS, Solution
from vemqp.stepping.schemes import TimeGrid


def with_kept_frames(solution: Solution, keep: Keep) -> Solution:
    """Return `solution` with only the frames that `keep` names, if it has those of every step."""
    times = solution.times
    if solution.steady or len(times) <= len(solution.stats):
        return solution
    frames = [*kept_steps(keep, TimeGrid(times[-1], None, times, times[0])), len(times) - 1]
    if len(frames) == len(times):
        return solution

    def rows(array: Floats) -> Floats:
        is_constant = array.strides[0] == 0  # Such an array is one row, which is broadcast.
        return array[: len(frames)] if is_constant else frozen(array[frames])

    arrays = {name: getattr(solution, name) for name in (*FRAME_FIELDS, "times")}
    records = {name: rows(array) for name, array in solution.records.items() if name != RESTARTS}
    records[RATES] = frozen(np.array([solution.rates[frame] for frame in frames]))
    thinned = {name: rows(array) for name, array in arrays.items() if array is not None}
    return replace(solution, records=records, **thinned)  # type: ignore[arg-type]
