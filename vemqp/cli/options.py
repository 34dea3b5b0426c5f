"""Options that several commands share. Each is a decorator for a command's function."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from vemqp.cli.messages import show_log

Decorator = Callable[[Any], Any]
FILE = click.Path(dir_okay=False, path_type=Path)


class _Rectangle(click.ParamType):
    """Parses ``XMIN,XMAX,YMIN,YMAX`` into a tuple of four numbers."""

    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            xmin, xmax, ymin, ymax = map(float, value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not 4 numbers separated by commas")
        return xmin, xmax, ymin, ymax


def _combine(*decorators: Decorator) -> Decorator:
    """Return one decorator that acts like `decorators` written above a function in this order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _start_verbose(context: click.Context, _: click.Parameter, is_given: bool) -> None:
    """Print log records from now until the whole ``vemqp`` command ends."""
    if is_given:
        # A subcommand's own context is never closed if one of its later options is invalid.
        context.find_root().with_resource(show_log())


verbose = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_start_verbose,
    help="Report the solvers' fallbacks and retries on standard error.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
force = click.option("--force", is_flag=True, help="Overwrite earlier results.")
out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the result files in this folder.",
)
backend = click.option(
    "--backend",
    help="The QP solver: osqp by default, auto for the one that is expected to be fastest, or "
    "another that `vemqp backends` lists.",
)
tol = click.option(
    "--tol",
    type=float,
    default=1e-8,
    show_default=True,
    help="The relative error that the QP solver aims for in each QP.",
)
box = click.option(
    "--box",
    type=_Rectangle(),
    metavar="XMIN,XMAX,YMIN,YMAX",
    help="The rectangle that a generated mesh fills.",
)
scheme = click.option(
    "--scheme",
    type=click.Choice(["euler", "bdf2"]),
    help="The time scheme: backward Euler, or the second-order backward differentiation formula. "
    "By default it is the script's, or else euler. With an accuracy it is bdf2, unless the problem "
    "has cvxpy terms.",
)
mass = click.option(
    "--mass",
    type=click.Choice(["consistent", "lumped"]),
    help="The mass matrix: the full (consistent) one, or a diagonal (lumped) one. "
    "By default it is the script's, or else consistent.",
)
seams = click.option(
    "--seams",
    type=click.Choice(["refuse", "join", "keep"]),
    default="refuse",
    show_default=True,
    help="What to do where the cells of a mesh file touch without sharing vertices: refuse the "
    "file, join the cells, or keep a slit between them.",
)
smooth = click.option(
    "--smooth",
    is_flag=True,
    help="Take the mesh's boundaries, curves and interfaces as samples of smooth curves, and keep "
    "its vertices on those curves. Turns of over 30 degrees stay corners.",
)
target = click.argument("target", metavar="NAME|SCRIPT.py")

# The arguments of `vemqp.cli.case.load_case`.
case = _combine(
    target,
    click.option(
        "--mesh",
        metavar="KIND:N|FILE",
        help="A mesh file, or a mesh to generate: voronoi:CELLS, or a grid such as squares:20 or "
        "squares:30x10. The grids are squares, triangles, distorted and nonconvex.",
    ),
    box,
    seams,
    smooth,
    click.option("--steps", type=int, help="The number of equal time steps."),
    scheme,
    mass,
)
# The arguments of `vemqp.cli.executors.open_executor`.
parallel = _combine(
    click.option("--jobs", type=click.IntRange(min=1), help="Run on this many local processes."),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster whose scheduler has this address. --verbose does not report "
        "what happens on the cluster's workers.",
    ),
)
