"""``vemqp run``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import load_case
from vemqp.cli.destination import Destination
from vemqp.cli.own_backends import find_backend
from vemqp.cli.run_modes import estimated, searched, solve_once
from vemqp.cli.summary import describe, reference_values
from vemqp.tables import json_text

INTERRUPTED = 130  # the exit status after Ctrl-C
_NO_CHECKPOINTS = "--resume excludes an accuracy, since a search for one writes no checkpoints"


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
@click.option("--estimate", is_flag=True, help="Estimate the error of the mesh and the steps.")
@click.option(
    "--accuracy",
    type=float,
    help="Refine the mesh and the steps until the estimated relative error is under this.",
)
@click.option("--max-vertices", type=int, help="With an accuracy: the most vertices to try.")
@click.option("--max-steps", type=int, help="With an accuracy: the most time steps to try.")
@options.out
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out.")
@options.force
@options.as_json
def run(
    backend: str | None,
    tol: float,
    keep: str,
    estimate: bool,
    max_vertices: int | None,
    max_steps: int | None,
    out: Path | None,
    resume: bool,
    force: bool,
    as_json: bool,
    **stated: Any,
) -> None:
    """Solve a gallery problem, or the `problem` that a script defines.

    A script may also define `mesh`, `steps` or `times`, `scheme`, `mass`, `accuracy`, and the
    `quantity` whose error counts. Without --out, the only file written is a picture. With it come a
    report page, a solution file, a table of fluxes by time, a ParaView series and checkpoints along
    the way.
    """
    if resume and stated["accuracy"] is not None:
        raise click.UsageError(_NO_CHECKPOINTS)
    destination = Destination(out, resume, force)
    with _saying_what_is_saved(destination):
        from vemqp.stepping import Options

        settings = Options(tol=tol, progress=output.on_terminal())
        case = load_case(**stated)
        chosen = find_backend(backend, case.script.backends)
        settings = replace(settings, backend=chosen, **case.timing)
        files, began = destination.files(case.name), perf_counter()
        kept, failure = int(keep) if keep.isdecimal() else keep, None
        if case.accuracy is not None:
            if resume:
                raise click.UsageError(_NO_CHECKPOINTS)
            solution = searched(case, settings, kept, max_vertices, max_steps)
        elif max_vertices is not None or max_steps is not None:
            raise click.UsageError("--max-vertices and --max-steps need --accuracy")
        else:
            solution = solve_once(case, settings, kept, destination)
            if estimate:
                solution, failure = estimated(solution, case, settings, kept)
        summary = {"problem": case.name, **solution.summary(), "seconds": perf_counter() - began}
        summary |= {"reference_values": reference_values(case, solution), "files": files}
        destination.write(solution, summary)
    click.echo(json_text(summary) if as_json else describe(solution, summary, bool(failure)))
    if failure:
        raise click.ClickException(failure)
    if (found := solution.estimate) is not None and not found.reached:
        kind = "Interrupted" if found.interrupted else "Error"
        click.echo(f"{kind}: {found.advice}.\nThe results are those of the best round.", err=True)
        raise SystemExit(INTERRUPTED if found.interrupted else 1)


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
