"""``vemqp run``."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.advice import advising_when_slow
from vemqp.cli.case import load_case
from vemqp.cli.summary import describe, reference_values
from vemqp.tables import json_text

if TYPE_CHECKING:
    from vemqp.solution.recorder import Recorder

CHECKPOINT = "checkpoint.npz"
RESULTS = ("solution.npz", "solution.png", "solution.pvd", "report.html", "summary.json")


@click.command()
@options.case
@options.backend
@options.tol
@click.option(
    "--keep",
    default="all",
    metavar="all|last|K",
    help="The frames to store: all (the default), the last, or every K-th.",
)
@options.out
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out.")
@options.force
@options.as_json
def run(
    backend: str | None,
    tol: float,
    keep: str,
    out: Path | None,
    resume: bool,
    force: bool,
    as_json: bool,
    **stated: Any,
) -> None:
    """Solve a gallery problem, or the `problem` that a script defines.

    A script may also define `mesh`, `steps` or `times`, and `scheme`. Without --out, the only file
    written is a picture. With it come a report page, a solution file, a ParaView series and
    checkpoints along the way.
    """
    from vemqp.solution.recorder import Recorder
    from vemqp.stepping import Options, Run

    _check_destination(out, resume, force)
    settings = Options(backend=backend, tol=tol, progress=output.on_terminal())
    case = load_case(**stated)
    picture = out / "solution.png" if out else output.unused_picture(case.name, force)

    began = perf_counter()
    stepper = Run(case.script.problem, case.mesh, replace(settings, **case.timing))
    recorder = Recorder(stepper, int(keep) if keep.isdecimal() else keep)
    steps = stepper.steps()
    if stepper.solver.name == "osqp":
        steps = advising_when_slow(steps, stepper)
    solution = _checkpointed(recorder, steps, out, resume) if out else recorder.collect(steps)
    summary = {"problem": case.name, **solution.summary(), "seconds": perf_counter() - began}
    summary["reference_values"] = reference_values(case, solution)
    summary["files"] = [str(out / name) for name in RESULTS] if out else [str(picture)]

    if out:
        solution.save(out / "solution.npz")
        solution.write_paraview(out / "solution.pvd")
        solution.report(out / "report.html", title=case.name)
        output.write_text(out / "summary.json", json_text(summary))
    output.write_picture(picture, solution.plot().figure)
    if out:
        (out / CHECKPOINT).unlink()
    click.echo(json_text(summary) if as_json else describe(summary))


def _check_destination(out: Path | None, resume: bool, force: bool) -> None:
    if resume and (force or not out):
        raise click.UsageError("--resume needs --out, and excludes --force")
    if out is None:
        return
    interrupted = (out / CHECKPOINT).exists()
    if resume and not interrupted:
        state = "that run has finished" if (out / RESULTS[0]).exists() else "it has no checkpoint"
        raise click.ClickException(f"there is nothing to resume in {out}: {state}")
    remedy = ", or go on with --resume" if interrupted else ""
    output.claim(out, [*RESULTS, CHECKPOINT], force or resume, remedy)


def _checkpointed(
    recorder: "Recorder", steps: Iterator["vemqp.Step"], out: Path, resume: bool
) -> "vemqp.Solution":
    from vemqp.files.checkpoint import Checkpoints

    checkpoints = Checkpoints(out / CHECKPOINT, recorder)
    if resume:
        checkpoints.restore()
        click.echo(f"Resuming after step {recorder.run.done}.", err=True)
    try:
        return checkpoints.collect(steps)
    except KeyboardInterrupt:
        advice = " Repeat the command with --resume to go on." if recorder.run.done else ""
        click.echo(f"\nInterrupted.{advice}", err=True)
        raise SystemExit(130) from None
    except vemqp.VemqpError as error:
        if recorder.run.done:
            error.args = (f"{error}\nThe steps before are in {checkpoints.path}.",)
        raise
