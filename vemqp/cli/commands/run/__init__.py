"""``vemqp run``: solve one problem, write its results, and print a summary."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.backend_spec import find_backend
from vemqp.cli.case import ProblemCase, load_case
from vemqp.cli.commands.run.advice import with_backend_advice
from vemqp.cli.commands.run.destination import Destination
from vemqp.cli.commands.run.summary import format_summary, reference_values
from vemqp.tables import json_text

if TYPE_CHECKING:
    from vemqp.solution.recording.storage import Keep
    from vemqp.stepping import Options

_INTERRUPTED_STATUS = 130  # By the shells' convention, this is the exit status after Ctrl-C.
_NO_CHECKPOINTS = "--resume excludes an accuracy, because adaptive refinement writes no checkpoints"


@click.command(short_help="Solve a problem from the gallery or from a script.")
@options.case
@options.backend
@options.tol
@click.option(
    "--keep",
    default="all",
    metavar="all|last|K",
    help="The time steps whose solution is stored: all (the default), the last, or every K-th.",
)
@click.option(
    "--estimate",
    is_flag=True,
    help="Estimate the discretisation error, by solving again on a finer mesh and with shorter "
    "time steps.",
)
@click.option(
    "--accuracy",
    type=float,
    help="Refine the mesh and the time steps until the estimated relative error is below this.",
)
@click.option("--max-vertices", type=int, help="The most vertices that --accuracy may use.")
@click.option("--max-steps", type=int, help="The most time steps that --accuracy may use.")
@options.out
@click.option(
    "--resume", is_flag=True, help="Continue a stopped run from its checkpoint in the --out folder."
)
@options.force
@options.as_json
@options.verbose
def run(
    backend: str | None,
    tol: float,
    keep: str,
    estimate: bool,
    accuracy: float | None,
    max_vertices: int | None,
    max_steps: int | None,
    out: Path | None,
    resume: bool,
    force: bool,
    as_json: bool,
    **case_options: Any,
) -> None:
    """Solve a gallery problem (see `vemqp list`), or the `problem` that a Python script defines.

    A script may also define `mesh`, `steps` or `times`, `scheme`, `mass` and `accuracy`, and the
    options override these. If it defines `quantity`, a function from a solution to one number, then
    --estimate and --accuracy refer to the error of that number.

    Without --out, the only file written is a picture. With --out, the folder also gets an HTML
    report, a solution file, a table of the fluxes at each time, a summary and a ParaView series.
    During the run it has a checkpoint, from which --resume can continue.
    """
    if resume and accuracy is not None:
        raise click.UsageError(_NO_CHECKPOINTS)
    destination = Destination(out, resume, force)
    with _report_checkpoint_on_failure(destination):
        from vemqp.stepping import Options

        # This checks `tol` before any time is spent on the script and the mesh.
        settings = Options(tol=tol, progress=output.on_terminal())
        case = load_case(**case_options, accuracy=accuracy, use_script_accuracy=True)
        if vemqp.gallery.has(case_options["target"]) and not case_options["smooth"]:
            case = replace(case, mesh=destination.gallery_mesh(case.mesh))
        solver = find_backend(backend, case.script.backends)
        settings = replace(settings, backend=solver, **case.stepping)
        kept = int(keep) if keep.isdecimal() else keep
        files = destination.file_names(case.name)

        start, estimate_failure = perf_counter(), None
        if case.accuracy is not None:
            if resume:
                raise click.UsageError(_NO_CHECKPOINTS)
            solution = _solve_adaptively(case, settings, kept, max_vertices, max_steps)
        elif max_vertices is not None or max_steps is not None:
            raise click.UsageError("--max-vertices and --max-steps need --accuracy")
        else:
            solution = _solve_once(case, settings, kept, destination)
            if estimate:
                solution, estimate_failure = _try_to_estimate(solution, case, settings, kept)

        summary = {
            "problem": case.name,
            **solution.summary(),
            "seconds": perf_counter() - start,
            "reference_values": reference_values(case.script, solution),
            "files": files,
        }
        destination.write(solution, summary)

    if as_json:
        click.echo(json_text(summary))
    else:
        click.echo(format_summary(solution, summary, estimate_failed=bool(estimate_failure)))
    if estimate_failure:
        raise click.ClickException(estimate_failure)
    _exit_if_accuracy_missed(solution)


def _solve_once(
    case: ProblemCase, settings: "Options", keep: "Keep", destination: Destination
) -> "vemqp.Solution":
    """Solve on the case's mesh and steps, as `vemqp.solve` does, but with checkpoints."""
    from vemqp.solution.recording.recorder import Recorder
    from vemqp.stepping import Run

    time_loop = Run(case.script.problem, case.mesh, settings)
    recorder, steps = Recorder(time_loop, keep), time_loop.steps()
    if time_loop.solver.name == "osqp":
        steps = with_backend_advice(steps, time_loop)
    return destination.record(recorder, steps)


def _try_to_estimate(
    solution: "vemqp.Solution", case: ProblemCase, settings: "Options", keep: "Keep"
) -> tuple["vemqp.Solution", str | None]:
    """Return the solution with an estimate of its discretisation error, and None.

    If the estimate fails, the solution is still valid and should be written. Then return it with
    the failure message among its notes, and that message.
    """
    from vemqp.adaptivity import with_estimate

    script = case.script
    try:
        return with_estimate(solution, script.problem, settings, keep, script.quantity), None
    except vemqp.VemqpError as error:
        return replace(solution, notes=(*solution.notes, str(error))), str(error)


def _solve_adaptively(
    case: ProblemCase,
    settings: "Options",
    keep: "Keep",
    max_vertices: int | None,
    max_steps: int | None,
) -> "vemqp.Solution":
    """Refine until the case's accuracy is reached. Each round prints a line on standard error."""
    from vemqp.adaptivity import Goal, solve_to_accuracy

    assert case.accuracy is not None
    goal = Goal(case.accuracy, case.script.quantity, max_vertices, max_steps)
    report = partial(click.echo, err=True)
    return solve_to_accuracy(case.script.problem, case.mesh, settings, keep, goal, report=report)


def _exit_if_accuracy_missed(solution: "vemqp.Solution") -> None:
    """Exit with an error if adaptive refinement ended before it reached the accuracy."""
    estimate = solution.estimate
    if estimate is None or estimate.reached:
        return
    cause, status = ("Interrupted", _INTERRUPTED_STATUS) if estimate.interrupted else ("Error", 1)
    click.echo(f"{cause}: {estimate.advice}.\nThe results are those of the best round.", err=True)
    raise SystemExit(status)


@contextmanager
def _report_checkpoint_on_failure(destination: Destination) -> Iterator[None]:
    """If Ctrl-C or a vemqp error ends the block, add to the message what the checkpoint has."""
    try:
        yield
    except BaseException as error:
        if _is_interrupt(error):
            checkpoint = destination.describe_checkpoint(suggest_resume=True)
            click.echo(f"\nInterrupted. {checkpoint}".rstrip(), err=True)
            raise SystemExit(_INTERRUPTED_STATUS) from None
        if isinstance(error, vemqp.VemqpError):
            # A step that failed would fail again, but the user can make room on a full disk.
            can_be_fixed = isinstance(error.__cause__, OSError)
            checkpoint = destination.describe_checkpoint(suggest_resume=can_be_fixed)
            error.args = (f"{error}\n{checkpoint}".rstrip(),)
        raise


def _is_interrupt(error: BaseException) -> bool:
    """Return whether Ctrl-C caused `error`. During an import, it can be wrapped in another type."""
    chain = error, error.__cause__, error.__context__
    return any(isinstance(link, KeyboardInterrupt) for link in chain)
