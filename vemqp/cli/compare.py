"""``vemqp compare``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import load_case
from vemqp.cli.executors import open_executor
from vemqp.cli.own_backends import find_backend, find_backends

RESULTS = ("comparison.json", "comparison.csv", "comparison.png", "report.html")
DISAGREEMENT = 3  # click uses 1 and 2 for errors
_GALLERY_MESH, _GALLERY_STEPS = "voronoi:200", 20


@click.command()
@options.case
@click.argument("more", nargs=-1, metavar="| QP_FILE|FOLDER...")
@click.option("--backends", metavar="A,B,...", help="By default, all that are practical here.")
@click.option("--reference", help="The backend to trust: active-set, or clarabel for cvxpy terms.")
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
    help="The relative distance that still counts as agreement: 1e-6, or 1e-4 for cvxpy terms.",
)
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
def compare(
    more: tuple[str, ...],
    backends: str | None,
    reference: str | None,
    mode: str,
    tolerance: float | None,
    tol: float,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    **stated: Any,
) -> None:
    """Check QP solvers against one another. The exit status is 3 if any disagrees or fails.

    Give a problem, or QP files (.npz, .mat, .qps, .mps) and folders of them. A gallery problem runs
    small (voronoi:200, 20 steps) unless --mesh and --steps say otherwise.

    A backend is a name with any settings, as in osqp:rho=0.3, or a script's own, as FILE.py[:NAME].
    A problem's script may list `backends`: they take the place of the default, join any that
    --backends names, and can be the --reference.
    """
    if out:
        output.claim(out, RESULTS, force)
    targets = [stated["target"], *more]
    subject: dict[str, Any]
    if _are_qps(targets):
        for name, value in stated.items():
            if name != "target" and value not in (None, "refuse"):
                raise click.UsageError(f"--{name} belongs to a problem, and means nothing for QPs")
        title, own = ", ".join(targets[:3]) + ", …" * bool(targets[3:]), []
        subject = {"problem": targets}
    else:
        case = load_case(**stated, gallery_defaults=(_GALLERY_MESH, _GALLERY_STEPS))
        title, own = case.name, list(case.script.backends)
        subject = {"problem": case.script.problem, "mesh": case.mesh, **case.timing}
    words = backends.split(",") if backends else []
    named = [backend for word in words for backend in find_backends(word, own)]
    trusted = find_backend(reference, own)
    joining = [backend for backend in own if all(backend is not b for b in (*named, trusted))]
    with open_executor(jobs, scheduler) as executor:
        comparison = vemqp.cross_validate(
            **subject,
            backends=[*named, *joining] or None,
            reference=trusted,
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
        comparison.report(out / "report.html", title=title)
        click.echo(f"wrote {', '.join(str(out / name) for name in RESULTS)}", err=True)
    if not comparison.agree:
        raise SystemExit(DISAGREEMENT)


def _are_qps(targets: list[str]) -> bool:
    """Otherwise there is one, which is to be a problem."""
    first, *others = targets
    if vemqp.gallery.has(first) and others:
        raise click.UsageError(f"{first} is a gallery problem, which is compared by itself")
    if any(target.endswith(".py") for target in targets) and others:
        raise click.UsageError(
            "a problem's script is compared by itself. For its backends, use --backends FILE.py"
        )
    if vemqp.gallery.has(first):
        return False
    return bool(others) or Path(first).suffix.lower() not in ("", ".py") or Path(first).is_dir()
