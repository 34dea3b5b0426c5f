"""``vemqp compare``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import load_case
from vemqp.cli.executors import open_executor

RESULTS = ("comparison.json", "comparison.csv", "comparison.png", "report.html")
DISAGREEMENT = 3  # click uses 1 and 2 for errors
_GALLERY_MESH, _GALLERY_STEPS = "voronoi:200", 20


@click.command()
@options.case
@click.option("--backends", metavar="A,B,...", help="By default, all that are practical here.")
@click.option("--reference", default="active-set", show_default=True, help="The backend to trust.")
@click.option(
    "--mode",
    type=click.Choice(["same-qp", "trajectory", "both"]),
    default="both",
    show_default=True,
    help="Give every backend the reference's QPs, or let each follow its own trajectory.",
)
@click.option(
    "--tolerance",
    type=float,
    default=1e-6,
    show_default=True,
    help="The relative distance that still counts as agreement.",
)
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
def compare(
    backends: str | None,
    reference: str,
    mode: str,
    tolerance: float,
    tol: float,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    **stated: Any,
) -> None:
    """Check QP solvers against one another. The exit status is 3 if any disagrees or fails.

    A gallery problem runs small (voronoi:200, 20 steps) unless --mesh and --steps say otherwise.
    A script's list `backends` takes the place of the default, and joins any that --backends names.
    """
    if out:
        output.claim(out, RESULTS, force)
    named = backends and [vemqp.get_backend(name) for name in backends.split(",")]
    case = load_case(**stated, gallery_defaults=(_GALLERY_MESH, _GALLERY_STEPS))
    with open_executor(jobs, scheduler) as executor:
        comparison = vemqp.cross_validate(
            case.script.problem,
            case.mesh,
            **case.timing,
            backends=[*(named or []), *case.script.backends] or None,
            reference=reference,
            mode=mode,
            tolerance=tolerance,
            tol=tol,
            executor=executor,
            progress=output.on_terminal(),
        )
    click.echo(comparison.to_json() if as_json else comparison)
    if out:
        output.write_text(out / "comparison.json", comparison.to_json())
        output.write_text(out / "comparison.csv", comparison.to_csv())
        output.write_picture(out / "comparison.png", comparison.plot())
        comparison.report(out / "report.html", title=case.name)
        click.echo(f"wrote {', '.join(str(out / name) for name in RESULTS)}", err=True)
    if not comparison.agree:
        raise SystemExit(DISAGREEMENT)
