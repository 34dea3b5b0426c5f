"""``vemqp run``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.advice import advising_when_slow
from vemqp.cli.case import Case, load_case
from vemqp.cli.destination import Destination
from vemqp.cli.own_backends import find_backend
from vemqp.cli.summary import describe, reference_values
from vemqp.tables import json_text

if TYPE_CHECKING:
    from vemqp.solution.keep import Keep
    from vemqp.stepping import Options

INTERRUPTED = 130  # the exit status after Ctrl-C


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

    A script may also define `mesh`, `steps` or `times`, `scheme` and `mass`. Without --out, the
    only file written is a picture. With it come a report page, a solution file, a table of fluxes
    by time, a ParaView series and checkpoints along the way.
    """
    destination = Destination(out, resume, force)
    with _saying_what_is_saved(destination):
        from vemqp.stepping import Options

        settings = Options(tol=tol, progress=output.on_terminal())
        case = load_case(**stated)
        chosen = find_backend(backend, case.script.backends)
        settings = replace(settings, backend=chosen, **case.timing)
        files, began = destination.files(case.name), perf_counter()
        solution = _solve(case, settings, int(keep) if keep.isdecimal() else keep, destination)
        summary = {"problem": case.name, **solution.summary(), "seconds": perf_counter() - began}
        summary |= {"reference_values": reference_values(case, solution), "files": files}
        destination.write(solution, summary)
    output.say(json_text(summary) if as_json else describe(solution, summary))


def _solve(
    case: Case, settings: "Options", keep: "Keep", destination: Destination
) -> "vemqp.Solution":
    from vemqp.solution.recorder import Recorder
    from vemqp.stepping import Run

    stepper = Run(case.script.problem, case.mesh, settings)
    recorder, steps = Recorder(stepper, keep), stepper.steps()
    if stepper.solver.name == "osqp":
        steps = advising_when_slow(steps, stepper)
    return destination.collect(recorder, steps)


@contextmanager
def _saying_what_is_saved(destination: Destination) -> Iterator[None]:
    """Add to any early end what the checkpoint holds, if this run has one."""
    try:
        yield
    except BaseException as error:
        if _is_interrupt(error):
            click.echo(f"\nInterrupted. {destination.saved(resumable=True)}".rstrip(), err=True)
            raise SystemExit(INTERRUPTED) from None
        if isinstance(error, vemqp.VemqpError):
            # A step that failed would fail again, but a full disk can be cleared.
            saved = destination.saved(resumable=isinstance(error.__cause__, OSError))
            error.args = (f"{error}\n{saved}".rstrip(),)
        raise


def _is_interrupt(error: BaseException) -> bool:
    """Ctrl-C during an import can arrive inside another exception."""
    chain = error, error.__cause__, error.__context__
    return any(isinstance(link, KeyboardInterrupt) for link in chain)
