"""``vemqp converge``: measure orders of convergence as the mesh and the time step are refined."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.backend_spec import find_backend
from vemqp.cli.case import find_script
from vemqp.cli.executors import open_executor
from vemqp.cli.mesh_spec import is_rectangle, mesh_for_script, nominal_cell_count, refined_spec
from vemqp.tables import csv_table, json_text

if TYPE_CHECKING:
    from vemqp.gallery.script import Script


class _StudyPlan(NamedTuple):
    """The default first level of a study, and the factors by which each later level is larger."""

    first_mesh: str
    first_steps: int
    cell_factor: int  # Halving the mesh size h gives four times as many cells.
    step_factor: int


# What is not refined starts out fine, so that its error does not hide the one being measured.
# When both are refined, the step shrinks like h², so that an O(Δt) error falls like an O(h²) one.
_PLANS = {
    "space": _StudyPlan("distorted:5", first_steps=500, cell_factor=4, step_factor=1),
    "time": _StudyPlan("distorted:60", first_steps=8, cell_factor=1, step_factor=2),
    "both": _StudyPlan("distorted:5", first_steps=5, cell_factor=4, step_factor=4),
}
_DEFAULT_LEVELS = 4
# A given mesh with more cells gets one level fewer, as the fourth would have 64 times as many.
_LARGE_MESH_CELLS = 500
_RESULT_FILES = ("convergence.png", "convergence.csv", "convergence.json", "quantities.csv")


@click.command(short_help="Measure orders of convergence under refinement.")
@options.target
@click.option(
    "--refine",
    type=click.Choice(list(_PLANS)),
    default="both",
    show_default=True,
    help="What changes from one level to the next: space halves the mesh size h, time halves the "
    "time step, and both halves h and quarters the time step.",
)
@click.option(
    "--levels",
    type=click.IntRange(min=2),
    help=f"The number of runs. By default it is {_DEFAULT_LEVELS}, or {_DEFAULT_LEVELS - 1} when "
    f"a file's or script's mesh of over {_LARGE_MESH_CELLS} cells is subdivided.",
)
@click.option("--mesh", metavar="KIND:N|FILE", help="The first level's mesh, as for `vemqp run`.")
@options.box
@options.seams
@options.smooth
@click.option("--steps", type=int, help="The first level's number of time steps.")
@options.scheme
@options.mass
@options.backend
@options.tol
@options.parallel
@options.out
@options.force
@options.as_json
@options.verbose
def converge(
    target: str,
    refine: str,
    levels: int | None,
    mesh: str | None,
    box: Any,
    seams: str,
    smooth: bool,
    steps: int | None,
    scheme: str | None,
    mass: str | None,
    backend: str | None,
    tol: float,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Solve a problem at several levels of refinement, and measure the orders of convergence.

    The error is measured against the problem's exact solution. Without one, each level is compared
    with the next. The study also reports how the integral, the contact area, the fluxes and the
    energy converge. A script may add its own `quantities`: a dict of functions from a solution to
    one number.
    """
    from vemqp.stepping import Options
    from vemqp.studies.convergence import check_levels_fit_in_memory

    script = find_script(target)
    steady = script.problem.steady
    if steady and (refine == "time" or steps is not None):
        raise click.ClickException(f"{target} is steady, so it has no time steps")
    solver = find_backend(backend, script.backends)
    Options(backend=solver, tol=tol)  # This checks both before any time is spent on the meshes.
    if out:
        output.check_folder(out, _RESULT_FILES, force)
        picture = out / "convergence.png"
    else:
        picture = output.picture_path(f"{Path(target).stem}-convergence", force)

    plan = _PLANS[refine]
    if steady:
        plan = plan._replace(first_steps=1, step_factor=1)
    elif steps is not None:
        plan = plan._replace(first_steps=steps)

    # A mesh given as KIND:N is generated anew at each level. Any other mesh is subdivided.
    first = _first_mesh(script, target, mesh, plan.first_mesh, box, seams)
    cells = nominal_cell_count(first) if isinstance(first, str) else len(first.cells)
    subdivided = not isinstance(first, str) and refine != "time"
    if levels is None:
        is_large = subdivided and cells > _LARGE_MESH_CELLS
        levels = _DEFAULT_LEVELS - 1 if is_large else _DEFAULT_LEVELS
    check_levels_fit_in_memory(
        (cells * plan.cell_factor**n, plan.first_steps * plan.step_factor**n) for n in range(levels)
    )
    # In `convergence_study`, a single mesh or number of steps serves for every level.
    mesh_levels = range(1 if refine == "time" else levels)
    step_levels = range(1 if refine == "space" else levels)
    if isinstance(first, str):
        meshes = [mesh_for_script(script, refined_spec(first, n), box, seams) for n in mesh_levels]
    else:
        meshes = [first]
    if smooth:
        meshes = [each.with_smooth_boundaries() for each in meshes]
    step_counts = [plan.first_steps * plan.step_factor**n for n in step_levels]

    single_quantity = {"quantity": script.quantity} if script.quantity else None
    with open_executor(jobs, scheduler) as executor:
        study = vemqp.convergence_study(
            script.problem,
            meshes,
            steps=None if steady else step_counts,
            levels=levels if subdivided else None,
            quantities=script.quantities or single_quantity,
            scheme=scheme or script.scheme,
            mass=mass or script.mass,
            backend=solver,
            tol=tol,
            executor=executor,
            progress=output.on_terminal(),
        )
    output.write_picture(picture, study.plot().figure)
    if out:
        output.write_text(out / "convergence.csv", csv_table(study.table()))
        output.write_text(out / "convergence.json", json_text(study.to_dict()))
        output.write_text(out / "quantities.csv", csv_table(study.quantity_table()))
    click.echo(json_text(study.to_dict()) if as_json else f"{study}\nwrote {out or picture}")


def _first_mesh(
    script: "Script", target: str, spec: str | None, default_spec: str, box: Any, seams: str
) -> "str | vemqp.Mesh":
    """Return the first level's mesh: ``KIND:N`` if it will be generated, or else the mesh itself.

    `spec` is the value of ``--mesh``. Without that option, the script's mesh is kept unless it is
    a rectangle with no regions or curves, for a gallery problem or one with an exact solution.
    """
    if spec is not None:
        return mesh_for_script(script, spec, box, seams) if Path(spec).exists() else spec
    mesh = script.mesh
    if mesh is None or box is not None:
        return default_spec
    is_plain = is_rectangle(mesh) and not mesh.regions and not mesh.curves
    is_test_problem = script.problem.exact is not None or vemqp.gallery.has(target)
    return default_spec if is_plain and is_test_problem else mesh
