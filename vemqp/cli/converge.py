"""``vemqp converge``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import find_script
from vemqp.cli.executors import open_executor
from vemqp.cli.mesh_spec import mesh_for, parse_generator
from vemqp.cli.own_backends import find_backend
from vemqp.tables import csv_table, json_text

if TYPE_CHECKING:
    from vemqp.gallery.script import Script

RESULTS = ("convergence.png", "convergence.csv", "convergence.json", "quantities.csv")
# For each kind of refinement: the first mesh, the first steps, and the factor between steps.
_PLANS = {
    "space": ("distorted:5", 500, 1),
    "time": ("distorted:60", 8, 2),
    "both": ("distorted:5", 5, 4),
}
_FEW_CELLS = 500


@click.command()
@options.target
@click.option(
    "--refine",
    type=click.Choice(list(_PLANS)),
    default="both",
    show_default=True,
    help="From level to level, halve h; halve the step; or halve h and quarter the step.",
)
@click.option(
    "--levels", type=click.IntRange(min=2), help="Runs: 4, or 3 if a large mesh is split."
)
@click.option("--mesh", metavar="KIND:N|FILE", help="The first level's mesh, as for `vemqp run`.")
@options.box
@options.seams
@click.option("--steps", type=int, help="The first level's number of steps.")
@options.scheme
@options.mass
@options.backend
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
def converge(
    target: str,
    refine: str,
    levels: int | None,
    mesh: str | None,
    box: Any,
    seams: str,
    steps: int | None,
    scheme: str | None,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    mass: str | None,
    backend: str | None,
    tol: float,
) -> None:
    """Measure errors, quantities and their orders under refinement.

    Without an exact solution, each level is compared with the next. A script may define
    `quantities`, a dict of functions of a solution, to follow beside the usual ones.
    """
    from vemqp.stepping import Options
    from vemqp.studies.levels import check_fit

    script = find_script(target)
    if script.problem.steady and (refine == "time" or steps is not None):
        raise click.ClickException(f"{target} is steady, so it has no time steps")
    solver: dict[str, Any] = {"backend": find_backend(backend, script.backends), "tol": tol}
    Options(**solver)  # refused before the meshes are made
    if out:
        output.claim(out, RESULTS, force)
    picture = (
        out / RESULTS[0]
        if out
        else output.unused_picture(f"{Path(target).stem}-convergence", force)
    )

    first_mesh, first_steps, factor = _PLANS[refine]
    if mesh is None and (box is not None or _can_be_generated(script, target)):
        mesh = first_mesh
    spec = mesh if mesh is not None and not Path(mesh).exists() else None
    given = None if spec else script.mesh if mesh is None else mesh_for(script, mesh, box, seams)
    cells = len(given.cells) if given else _cell_count(str(spec))
    split = given is not None and refine != "time"
    levels = levels or (3 if split and cells > _FEW_CELLS else 4)
    first_steps = first_steps if steps is None else steps
    if script.problem.steady:
        first_steps = factor = 1
    growth = 1 if refine == "time" else 4
    check_fit((cells * growth**n, first_steps * factor**n) for n in range(levels))
    specs = _finer(spec, 1 if refine == "time" else levels) if spec else []
    grids = given or [mesh_for(script, each, box, seams) for each in specs]
    counts = [first_steps * factor**n for n in range(1 if refine == "space" else levels)]
    own = {"quantity": script.quantity} if script.quantity else None
    with open_executor(jobs, scheduler) as executor:
        study = vemqp.convergence_study(
            script.problem,
            grids,
            steps=None if script.problem.steady else counts,
            levels=levels if split else None,
            quantities=script.quantities or own,
            scheme=scheme or script.scheme,
            mass=mass or script.mass,
            executor=executor,
            progress=output.on_terminal(),
            **solver,
        )
    output.write_picture(picture, study.plot().figure)
    if out:
        output.write_text(out / RESULTS[1], csv_table(study.table()))
        output.write_text(out / RESULTS[2], json_text(study.to_dict()))
        output.write_text(out / RESULTS[3], csv_table(study.quantity_table()))
    click.echo(json_text(study.to_dict()) if as_json else f"{study}\nwrote {out or picture}")


def _can_be_generated(script: "Script", target: str) -> bool:
    """Whether a family of grids may stand in for the script's mesh, which is otherwise split."""
    mesh = script.mesh
    if mesh is None:
        return True
    box = (mesh.vertices.max(axis=0) - mesh.vertices.min(axis=0)).prod()
    plain = mesh.areas.sum() > (1 - 1e-8) * box and not mesh.regions and not mesh.curves
    return plain and (script.problem.exact is not None or vemqp.gallery.has(target))


def _cell_count(spec: str) -> int:
    kind, size = parse_generator(spec)
    return math.prod(size) if isinstance(size, tuple) else size if kind == "voronoi" else size**2


def _finer(spec: str, levels: int) -> list[str]:
    """`spec`, and then the same kind of mesh with h halved again and again."""
    kind, size = parse_generator(spec)
    sides = size if isinstance(size, tuple) else [size]
    growth = 4 if kind == "voronoi" else 2
    return [f"{kind}:" + "x".join(str(side * growth**n) for side in sides) for n in range(levels)]
