"""``vemqp compare``: check that several QP solvers give the same answers."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.backend_spec import find_backend, find_backends
from vemqp.cli.case import load_case
from vemqp.cli.executors import open_executor

DISAGREEMENT_STATUS = 3  # This is the first exit status that click does not use for errors.
_RESULT_FILES = ("comparison.json", "comparison.csv", "comparison.png", "report.html")
# Every backend solves every step, so a gallery problem is run on a small mesh and with few steps.
_GALLERY_DEFAULTS = ("voronoi:200", 20)
_MAX_FILES_IN_TITLE = 3  # The title of the HTML report should fit on one line.


@click.command(short_help="Check that several QP solvers give the same answers.")
@options.case
@click.argument("more_targets", nargs=-1, metavar="| QP_FILE|FOLDER...")
@click.option(
    "--backends",
    metavar="A,B,...",
    help="The solvers to compare. By default, all that are installed, can solve this problem, and "
    "are not too slow at its size.",
)
@click.option(
    "--reference",
    help="The solver whose answers count as correct. By default it is active-set, or clarabel for "
    "a problem with cvxpy terms.",
)
@click.option(
    "--mode",
    type=click.Choice(["same-qp", "trajectory", "both"]),
    default="both",
    show_default=True,
    help="In same-qp, every solver gets the reference's QP at each time step. In trajectory, each "
    "continues from its own answers, so errors can accumulate.",
)
@click.option(
    "--tolerance",
    type=float,
    help="The largest relative distance from the reference that counts as agreement. By default it "
    "is 1e-6, or 1e-4 for a problem with cvxpy terms.",
)
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
@options.verbose
def compare(
    more_targets: tuple[str, ...],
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
    **case_options: Any,
) -> None:
    """Check that several QP solvers (backends) give the same answers as a reference solver.

    The exit status is 3 if any disagrees or fails.

    Give a problem, or QP files (.npz, .mat, .qps, .mps) and folders of them. A gallery problem is
    run on voronoi:200 with 20 steps, unless you give --mesh and --steps.

    Name a backend with any settings, as in osqp:rho=0.3, or give your own as FILE.py[:NAME]. If the
    problem's script has a list `backends`, those are compared instead of the default ones, together
    with any that --backends names. One of them can be the --reference.
    """
    if out:
        output.check_folder(out, _RESULT_FILES, force)
    targets = [case_options["target"], *more_targets]
    inputs: dict[str, Any]
    if _are_qp_files(targets):
        _refuse_problem_options(case_options)
        title = ", ".join(targets[:_MAX_FILES_IN_TITLE])
        if len(targets) > _MAX_FILES_IN_TITLE:
            title += ", …"
        script_backends = []
        inputs = {"problem": targets}
    else:
        case = load_case(**case_options, gallery_defaults=_GALLERY_DEFAULTS)
        title, script_backends = case.name, list(case.script.backends)
        inputs = {"problem": case.script.problem, "mesh": case.mesh, **case.stepping}

    specs = backends.split(",") if backends else []
    named = [backend for spec in specs for backend in find_backends(spec, script_backends)]
    reference_backend = find_backend(reference, script_backends)
    not_yet_named = [
        backend
        for backend in script_backends
        if all(backend is not other for other in (*named, reference_backend))
    ]
    with open_executor(jobs, scheduler) as executor:
        comparison = vemqp.cross_validate(
            **inputs,
            backends=[*named, *not_yet_named] or None,
            reference=reference_backend,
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
        click.echo(f"wrote {', '.join(str(out / name) for name in _RESULT_FILES)}", err=True)
    if not comparison.agree:
        raise SystemExit(DISAGREEMENT_STATUS)


def _are_qp_files(targets: list[str]) -> bool:
    """Return True if `targets` are QP files and folders, and False if they are one problem."""
    first, *others = targets
    if not others:
        if vemqp.gallery.has(first):
            return False
        return Path(first).suffix.lower() not in ("", ".py") or Path(first).is_dir()
    if vemqp.gallery.has(first):
        raise click.UsageError(f"{first} is a gallery problem, which is compared by itself")
    if any(target.endswith(".py") for target in targets):
        raise click.UsageError(
            "a problem's script is compared by itself. For its backends, use --backends FILE.py"
        )
    return True


def _refuse_problem_options(case_options: dict[str, Any]) -> None:
    """Raise an error if an option such as ``--mesh`` was given together with QP files."""
    for name, value in case_options.items():
        is_default = value is None or value is False or (name, value) == ("seams", "refuse")
        if name != "target" and not is_default:
            raise click.UsageError(f"--{name} belongs to a problem, and means nothing for QPs")
