"""``vemqp converge``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import find_script
from vemqp.cli.executors import open_executor
from vemqp.cli.mesh_spec import mesh_for, parse_generator
from vemqp.tables import csv_table, json_text

RESULTS = ("convergence.png", "convergence.csv", "convergence.json")
# For each kind of refinement: the first mesh, the first steps, and the factor between steps.
_PLANS = {
    "space": ("distorted:5", 500, 1),
    "time": ("distorted:60", 8, 2),
    "both": ("distorted:5", 5, 4),
}


@click.command()
@options.target
@click.option(
    "--refine",
    type=click.Choice(list(_PLANS)),
    default="both",
    show_default=True,
    help="From level to level, halve h; halve the step; or halve h and quarter the step.",
)
@click.option("--levels", type=click.IntRange(min=2), default=4, show_default=True, help="Runs.")
@click.option("--mesh", metavar="KIND:N|FILE", help="The first level's mesh, as for `vemqp run`.")
@options.box
@options.seams
@click.option("--steps", type=int, help="The first level's number of steps.")
@options.scheme
@options.backend
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
def converge(
    target: str,
    refine: str,
    levels: int,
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
    **solver: Any,
) -> None:
    """Measure errors and orders under refinement, for a problem with an exact solution."""
    from vemqp.stepping import Options

    script = find_script(target)
    if script.problem.exact is None:
        raise click.ClickException(f"{target} has no exact solution to measure errors against")
    if script.problem.steady and (refine == "time" or steps is not None):
        raise click.ClickException(f"{target} is steady, so it has no time steps")
    Options(**solver)  # refused before the meshes are made
    if out:
        output.claim(out, RESULTS, force)
    picture = (
        out / RESULTS[0]
        if out
        else output.unused_picture(f"{Path(target).stem}-convergence", force)
    )

    first_mesh, first_steps, factor = _PLANS[refine]
    specs = [mesh or first_mesh] if refine == "time" else _finer(mesh or first_mesh, levels)
    first_steps = first_steps if steps is None else steps
    counts = [first_steps * factor**n for n in range(1 if refine == "space" else levels)]
    with open_executor(jobs, scheduler) as executor:
        study = vemqp.convergence_study(
            script.problem,
            [mesh_for(script, spec, box, seams) for spec in specs],
            steps=None if script.problem.steady else counts,
            scheme=scheme or script.scheme,
            executor=executor,
            progress=output.on_terminal(),
            **solver,
        )
    output.write_picture(picture, study.plot().figure)
    if out:
        output.write_text(out / RESULTS[1], csv_table(study.table()))
        output.write_text(out / RESULTS[2], json_text(study.to_dict()))
    click.echo(json_text(study.to_dict()) if as_json else f"{study}\nwrote {out or picture}")


def _finer(spec: str, levels: int) -> list[str]:
    """`spec`, and then the same kind of mesh with h halved again and again."""
    if Path(spec).exists():
        raise click.ClickException("a mesh file cannot be refined; use it with --refine time")
    kind, size = parse_generator(spec)
    sides = size if isinstance(size, tuple) else [size]
    growth = 4 if kind == "voronoi" else 2
    return [f"{kind}:" + "x".join(str(side * growth**n) for side in sides) for n in range(levels)]
