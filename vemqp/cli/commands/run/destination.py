"""Where ``vemqp run`` writes its checkpoints and its results."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import output
from vemqp.tables import csv_table, json_text
from vemqp.wording import counted

if TYPE_CHECKING:
    from vemqp.files.checkpoint import Checkpoints
    from vemqp.solution.recording.recorder import Recorder

_CHECKPOINT_FILE = "checkpoint.npz"
_RESULT_FILES = (
    "solution.npz",
    "solution.png",
    "solution.pvd",
    "report.html",
    "history.csv",
    "summary.json",
)


class Destination:
    """The folder `out` for a run's files or, if that is None, one picture in the current folder.

    `out`, `resume` and `force` are the values of the options with these names. The constructor
    checks them against what the folder contains, so that a mistake is found before any work.
    """

    def __init__(self, out: Path | None, resume: bool, force: bool) -> None:
        self._out, self._resume, self._force = out, resume, force
        self._checkpoints: Checkpoints | None = None
        if resume and (force or not out):
            raise click.UsageError("--resume needs --out, and excludes --force")
        if out is None:
            return
        has_checkpoint = (out / _CHECKPOINT_FILE).exists()
        if resume and not has_checkpoint:
            finished = (out / "solution.npz").exists()
            reason = "that run has finished" if finished else "it has no checkpoint"
            raise click.ClickException(f"there is nothing to resume in {out}: {reason}")
        advice = ""
        if has_checkpoint:
            advice = "To finish the run there, repeat its command with --resume."
        output.check_folder(out, [*_RESULT_FILES, _CHECKPOINT_FILE], force or resume, advice)

    def file_names(self, problem_name: str) -> list[str]:
        """Choose the paths of the result files, for the entry ``"files"`` of the summary."""
        if self._out is None:
            return [str(output.picture_path(problem_name, self._force))]
        return [str(self._out / name) for name in _RESULT_FILES]

    def gallery_mesh(self, mesh: "vemqp.Mesh") -> "vemqp.Mesh":
        """Return the mesh for a gallery problem, which is `mesh` unless an older run is resumed.

        Up to version 0.2.0 the gallery's circles were polygons. Such a run goes on with its own
        mesh, and the checkpoint's fingerprint still confirms that the problem is the same.
        """
        from vemqp.mesh.smooth.arcs import arcs_of

        if self._out is None or not self._resume or not len(arcs_of(mesh).edges):
            return mesh
        with suppress(vemqp.VemqpError):  # Restoring the checkpoint reports any damage.
            stored = vemqp.load_solution(self._out / _CHECKPOINT_FILE).mesh
            if not len(arcs_of(stored).edges):
                return stored
        return mesh

    def record(self, recorder: "Recorder", steps: Iterable["vemqp.Step"]) -> "vemqp.Solution":
        """Run through `steps` and return the solution. If there is a folder, write checkpoints.

        With ``--resume``, first restore the recorder and its run from the folder's checkpoint.
        """
        if self._out is None:
            return recorder.collect(steps)
        from vemqp.files.checkpoint import Checkpoints

        self._checkpoints = Checkpoints(self._out / _CHECKPOINT_FILE, recorder)
        if self._resume:
            self._checkpoints.restore()
            click.echo(f"Resuming after step {recorder.run.steps_done}.", err=True)
        return self._checkpoints.collect(steps)

    def write(self, solution: "vemqp.Solution", summary: dict[str, Any]) -> None:
        """Write the result files. The checkpoint is deleted last, so a failure loses no steps."""
        out = self._out
        if out is None:
            output.write_picture(Path(summary["files"][0]), solution.plot().figure)
            return
        solution.save(out / "solution.npz")
        solution.write_paraview(out / "solution.pvd")
        solution.report(out / "report.html", title=summary["problem"])
        columns = solution.history()
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        output.write_text(out / "history.csv", csv_table(rows))
        output.write_text(out / "summary.json", json_text(summary))
        output.write_picture(out / "solution.png", solution.plot().figure)
        (out / _CHECKPOINT_FILE).unlink(missing_ok=True)

    def describe_checkpoint(self, suggest_resume: bool) -> str:
        """Say how many steps this run's checkpoint has. Return "" if it has no checkpoint."""
        checkpoints = self._checkpoints
        if checkpoints is None or not checkpoints.saved or not checkpoints.path.exists():
            return ""
        text = f"{checkpoints.path} holds {counted(checkpoints.saved, 'solved step')}."
        if suggest_resume:
            option = "--resume in place of --force" if self._force else "--resume"
            text += f" Repeat the command with {option} to go on."
        return text
