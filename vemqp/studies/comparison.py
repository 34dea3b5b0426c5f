"""The report of a cross-validation."""

import html
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from vemqp.studies.trial import Trial
from vemqp.tables import csv_table, html_table, json_text, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ACCURACY = {
    "backend": "backend",
    "verdict": "status",
    "distance": "distance",
    "obj. gap": "objective_gap",
    "residual": "residual",
    "bound": "error_bound",
    "contact": "contact_differs",
    "degenerate": "degenerate_differs",
    "uncertified": "uncertified_steps",
}
_WORK = {
    "backend": "backend",
    "set-up s": "setup_seconds",
    "iterations/step": "iterations_per_step",
    "s/step": "seconds_per_step",
    "warm iterations": "warm_iterations",
    "cold iterations": "cold_iterations",
    "warm s": "warm_seconds",
    "cold s": "cold_seconds",
}
_HEADINGS = {
    "same-qp": "On the same QP at each step (solver error alone)",
    "trajectory": "Each on its own trajectory (accumulated error)",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """One `Trial` for each backend and mode. Printing it gives the tables and the verdict."""

    reference: str
    tolerance: float
    unknowns: int
    trials: list[Trial]
    left_out: list[str]  # installed, but too slow at this size to run unasked
    concurrent: bool  # whether the trials were timed side by side with other work

    @property
    def faults(self) -> dict[str, int]:
        """The backends that disagree or fail, each with its first bad step."""
        faults: dict[str, int] = {}
        for trial in self.trials:
            if step := trial.first_bad_step(self.tolerance):
                faults[trial.backend] = min(step, faults.get(trial.backend, step))
        return faults

    @property
    def agree(self) -> bool:
        """Whether every backend stayed within `tolerance` of the reference at every step."""
        return not self.faults

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        standard = f"{self.reference} to {self.tolerance:g} (relative, max norm)"
        if self.agree:
            return f"AGREE: every backend matches {standard}."
        lines = [f"DISAGREE: not every backend matches {standard}."]
        for name, step in self.faults.items():
            trial = next(
                trial
                for trial in self.trials
                if trial.backend == name and trial.first_bad_step(self.tolerance) == step
            )
            if step > len(trial.steps):
                lines.append(f"  {name} fails at step {step}: {trial.failure}")
            else:
                distance = trial.steps[step - 1].distance
                lines.append(f"  {name} is off from step {step}, by {distance:.2e} ({trial.mode})")
        return "\n".join(lines)

    def table(self) -> list[dict[str, Any]]:
        """One row per trial, with each figure at its worst step."""
        return [self._row(trial) for trial in self.trials]

    def sections(self) -> dict[str, list[dict[str, Any]]]:
        """`table`, cut into pieces that fit a screen, by heading."""
        rows = self.table()

        def piece(mode: str, columns: dict[str, str]) -> list[dict[str, Any]]:
            chosen = [row for row in rows if row["mode"] == mode]
            return [{label: row[key] for label, key in columns.items()} for row in chosen]

        modes = list(dict.fromkeys(trial.mode for trial in self.trials))
        timing = ", timed side by side with other work" if self.concurrent else ""
        work = f"Work on {self.unknowns:,} unknowns (warm and cold: the middle step){timing}"
        accuracy = {_HEADINGS[mode]: piece(mode, _ACCURACY) for mode in modes}
        return accuracy | {work: piece(modes[0], _WORK)}

    def notes(self) -> list[str]:
        """What the tables have no column for."""
        rates = {t.backend: t.details for t in self.trials if "predicted_rate" in t.details}
        return [
            f"{name} contracts by {rate['observed_rate']:.4f} an iteration; "
            f"theory allows {rate['predicted_rate']:.4f}."
            for name, rate in rates.items()
        ] + [f"Left out as too slow at this size, unless named: {name}." for name in self.left_out]

    def to_dict(self) -> dict[str, Any]:
        """Everything, down to each step."""
        trials = [
            self._row(trial)
            | {
                "details": trial.details,
                "steps": [step._asdict() for step in trial.steps],
                "ladder": [effort._asdict() for effort in trial.ladder],
            }
            for trial in self.trials
        ]
        outcome = {"agree": self.agree, "verdict": self.verdict, "faults": self.faults}
        return outcome | vars(self) | {"trials": trials}

    def to_json(self) -> str:
        """`to_dict` as JSON."""
        return json_text(self.to_dict())

    def to_csv(self) -> str:
        """`table` as CSV."""
        return csv_table(self.table())

    def plot(self) -> "Figure":
        """Error by step in each mode, and work against precision."""
        from vemqp.plots.studies import plot_comparison

        return plot_comparison(self)

    def report(self, path: str | Path, *, title: str = "vemqp comparison") -> None:
        """Write the verdict, tables and plots as one HTML file that works offline."""
        from vemqp.plots.page.comparison import write_comparison_page

        write_comparison_page(self, path, title)

    def __repr__(self) -> str:
        tables = [f"{heading}\n{text_table(rows)}" for heading, rows in self.sections().items()]
        return "\n\n".join([*tables, "\n".join([*self.notes(), self.verdict])])

    def _repr_html_(self) -> str:
        tables = [
            f'<h3>{title}</h3><div class="scroll" tabindex="0">{html_table(rows)}</div>'
            for title, rows in self.sections().items()
        ]
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes()]
        return "".join([f"<pre>{html.escape(self.verdict)}</pre>", *tables, *notes])

    def _row(self, trial: Trial) -> dict[str, Any]:
        steps, cold = trial.steps, trial.cold
        warm = steps[len(steps) // 2] if cold else None
        first_bad = trial.first_bad_step(self.tolerance)

        def worst(*names: str) -> Any:
            values = [getattr(step, name) for step in steps for name in names]
            return None if None in values else max(values, default=None)

        residuals = ("feasibility", "complementarity", "stationarity")
        return {
            "backend": trial.backend,
            "mode": trial.mode,
            "status": "failed" if trial.failure else "disagrees" if first_bad else "agrees",
            "first_bad_step": first_bad,
            **{name: worst(name) for name in ("distance", "objective_gap", *residuals)},
            "residual": worst(*residuals),
            **{
                name: worst(name)
                for name in ("error_bound", "contact_differs", "degenerate_differs")
            },
            "uncertified_steps": sum(not step.certified for step in steps),
            "setup_seconds": sum((step.setup_seconds for step in steps), 0.0),
            "iterations_per_step": fmean(step.iterations for step in steps) if steps else None,
            "seconds_per_step": fmean(step.solve_seconds for step in steps) if steps else None,
            "warm_iterations": warm and warm.iterations,
            "warm_seconds": warm and warm.solve_seconds,
            "cold_iterations": cold and cold.iterations,
            "cold_seconds": cold and cold.solve_seconds,
            "cold_setup_seconds": cold and cold.setup_seconds,
            "concurrent": self.concurrent,
            "failure": trial.failure,
        }
