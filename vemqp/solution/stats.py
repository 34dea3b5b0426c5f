"""The solver's work and certificates, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.stepping import Step


@dataclass(frozen=True, eq=False, repr=False)
class Stats:
    """One entry for every computed step, kept or not. See `Certificate` and `QPResult`.

    `error_bounds` is the running `Solution.error_bound`, or NaN. `details` holds what the backend
    reports besides, by name.
    """

    times: Floats
    iterations: Indices
    attempts: Indices
    feasibility: Floats
    complementarity: Floats
    stationarity: Floats
    error_bounds: Floats
    setup_times: Floats
    solve_times: Floats
    details: Mapping[str, Floats]

    @property
    def residuals(self) -> Floats:
        """The largest of each step's three residuals."""
        return np.max([self.feasibility, self.complementarity, self.stationarity], axis=0)

    @property
    def qps(self) -> Indices:
        """The number of QPs that each step took."""
        return np.nan_to_num(self.details.get("qps", np.ones(len(self))), nan=1).astype(np.intp)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return (
            f"<Stats: {len(self)} steps, {self.iterations.sum():,} iterations, largest residual "
            f"{self.residuals.max(initial=0):.1e}, set-up {self.setup_times.sum():.2f} s, "
            f"solves {self.solve_times.sum():.2f} s>"
        )


COLUMNS = [field.name for field in fields(Stats) if field.name != "details"]


class StatsLog:
    """Room for the `Stats` of `steps` steps."""

    def __init__(self, steps: int) -> None:
        counts = ("iterations", "attempts")
        self._columns = {
            name: np.zeros(steps, int if name in counts else float) for name in COLUMNS
        }
        self._details: dict[str, Floats] = {}

    def add(self, step: Step) -> None:
        result, certificate = step.result, step.certificate
        row = {
            "times": step.time,
            "iterations": result.iterations,
            "attempts": result.attempts,
            "feasibility": certificate.feasibility,
            "complementarity": certificate.complementarity,
            "stationarity": certificate.stationarity,
            "error_bounds": np.nan if step.error_bound is None else step.error_bound,
            "setup_times": result.setup_time,
            "solve_times": result.solve_time,
        }
        for name, value in row.items():
            self._columns[name][step.index - 1] = value
        for name, value in result.details.items():
            self._detail(name)[step.index - 1] = value

    def restore(self, stats: Stats) -> None:
        for name, column in self._columns.items():
            column[: len(stats)] = getattr(stats, name)
        for name, values in stats.details.items():
            self._detail(name)[: len(stats)] = values

    def first(self, count: int) -> Stats:
        details = {name: column[:count] for name, column in self._details.items()}
        return Stats(**{name: self._columns[name][:count] for name in COLUMNS}, details=details)

    def _detail(self, name: str) -> Floats:
        if name not in self._details:
            self._details[name] = np.full(len(self._columns["times"]), np.nan)
        return self._details[name]
