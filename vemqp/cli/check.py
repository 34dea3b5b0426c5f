"""``vemqp check``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.compare import DISAGREEMENT
from vemqp.cli.own_backends import find_backend, find_backends

if TYPE_CHECKING:
    from vemqp.studies.check.report import BackendCheck


@click.command()
@click.argument("backends", nargs=-1, metavar="[BACKEND|FILE.py[:NAME]]...")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Draws other QPs of each kind.")
@click.option("--replay", type=options.FILE, help="Try only this saved counterexample.")
@click.option("--save", type=options.FILE, help="Write the counterexample: .npz, .mat or .qps.")
@click.option("--backend", "named", hidden=True)
@options.tol
@options.force
@options.as_json
def check(
    backends: tuple[str, ...],
    seed: int,
    replay: Path | None,
    save: Path | None,
    named: str | None,
    tol: float,
    force: bool,
    as_json: bool,
) -> None:
    """Test QP solvers on QPs with known answers. The exit status is 3 if any has a fault.

    A script gives its list `backends`, or else its classes that have a method `setup`.
    With no argument, every installed backend is checked.
    """
    from vemqp.files.qp import checked_suffix
    from vemqp.studies.labels import labelled
    from vemqp.tables import json_text

    words = [word for group in backends for word in group.split(",")]
    if named and len(words) == 1 and words[0].endswith(".py"):  # as the other commands spell it
        found = [find_backend(f"{words[0]}:{named}")]
    else:
        words = [*words, *filter(None, [named])] or vemqp.available_backends()
        found = [backend for word in words for backend in find_backends(word)]
    if save:
        if len(found) > 1:
            raise click.UsageError("--save takes one backend's counterexample, so name one")
        checked_suffix(save)
        output.claim_file(save, force)

    reports = {
        name: vemqp.check_backend(
            backend, seed=seed, tol=tol, replay=replay, progress=output.on_terminal()
        )
        for name, backend in labelled(found).items()
    }
    first, *others = reports.values()
    if as_json:
        click.echo(
            json_text([r.to_dict() for r in reports.values()] if others else first.to_dict())
        )
    else:
        click.echo(_side_by_side(reports) if others else first)
    if save and first.counterexample is not None:
        first.counterexample.save(save)
        click.echo(f"wrote {save}; try it again with --replay {save}", err=True)
    if not all(report.agree for report in reports.values()):
        raise SystemExit(DISAGREEMENT)


def _side_by_side(reports: dict[str, "BackendCheck"]) -> str:
    from vemqp.tables import text_table

    outcomes = {name: report.outcomes() for name, report in reports.items()}
    kinds = next(iter(outcomes.values()))
    rows = [{"kind": kind} | {name: one[kind] for name, one in outcomes.items()} for kind in kinds]
    return "\n".join([text_table(rows), "", *(report.verdict for report in reports.values())])
