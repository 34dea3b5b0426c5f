"""Where ``vemqp run`` puts its checkpoints and its results."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import output
from vemqp.tables import csv_table, json_text
from vemqp.wording import counted

if TYPE_CHECKING:
    from vemqp.files.checkpoint import Checkpoints
    from vemqp.solution.recorder import Recorder

CHECKPOINT = "checkpoint.npz"
RESULTS = (
    *("solution.npz", "solution.png", "solution.pvd"),
    *("report.html", "history.csv", "summary.json"),
)


class Destination:
    """The folder `out`, or without one, a picture here. It is checked before any work."""

    def __init__(self, out: Path | None, resume: bool, force: bool) -> None:
        self._out, self._resume, self._force = out, resume, force
        self._checkpoints: Checkpoints | None = None
        if resume and (force or not out):
            raise click.UsageError("--resume needs --out, and excludes --force")
        if out is None:
            return
        interrupted = (out / CHECKPOINT).exists()
        if resume and not interrupted:
            finished = (out / RESULTS[0]).exists()
            state = "that run has finished" if finished else "it has no checkpoint"
            raise click.ClickException(f"there is nothing to resume in {out}: {state}")
        remedy = ". To finish the run there, repeat its command with --resume" * interrupted
        output.claim(out, [*RESULTS, CHECKPOINT], force or resume, remedy)

    def files(self, name: str) -> list[str]:
        """Those that `write` will write for the problem `name`."""
        if self._out is None:
            return [str(output.unused_picture(name, self._force))]
        return [str(self._out / result) for result in RESULTS]

    def collect(self, recorder: "Recorder", steps: Iterable["vemqp.Step"]) -> "vemqp.Solution":
        """Record `steps`, with checkpoints if there is a folder."""
        if self._out is None:
            return recorder.collect(steps)
        from vemqp.files.checkpoint import Checkpoints

        self._checkpoints = Checkpoints(self._out / CHECKPOINT, recorder)
        if self._resume:
            self._checkpoints.restore()
            click.echo(f"Resuming after step {recorder.run.done}.", err=True)
        return self._checkpoints.collect(steps)

    def write(self, solution: "vemqp.Solution", summary: dict[str, Any]) -> None:
        """Write the summary's files, and only then give up the checkpoint."""
        if (out := self._out) is None:
            output.write_picture(Path(summary["files"][0]), solution.plot().figure)
            return
        solution.save(out / "solution.npz")
        solution.write_paraview(out / "solution.pvd")
        solution.report(out / "report.html", title=summary["problem"])
        history = solution.history()
        rows = [dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True)]
        output.write_text(out / "history.csv", csv_table(rows))
        output.write_text(out / "summary.json", json_text(summary))
        output.write_picture(out / "solution.png", solution.plot().figure)
        (out / CHECKPOINT).unlink(missing_ok=True)

    def saved(self, resumable: bool) -> str:
        """What this run's checkpoint holds, and how to go on from it. Empty if there is none."""
        checkpoints = self._checkpoints
        if checkpoints is None or not checkpoints.saved or not checkpoints.path.exists():
            return ""
        held = f"{checkpoints.path} holds {counted(checkpoints.saved, 'solved step')}."
        flag = "--resume in place of --force" if self._force else "--resume"
        return held + f" Repeat the command with {flag} to go on." * resumable
