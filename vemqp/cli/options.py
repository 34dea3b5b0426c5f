"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]
FILE = click.Path(dir_okay=False, path_type=Path)


class Numbers(click.ParamType):
    """Numbers separated by commas."""

    name = "numbers"

    def __init__(self, kind: type, count: int | None = None) -> None:
        self._kind, self._count = kind, count

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            numbers = tuple(self._kind(word) for word in value.split(","))
        except ValueError:
            numbers = ()
        if not numbers or self._count not in (None, len(numbers)):
            kind = "whole numbers" if self._kind is int else "numbers"
            self.fail(f"{value!r} is not {self._count or 'a list of'} {kind} separated by commas")
        return numbers


def _all(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
force = click.option("--force", is_flag=True, help="Overwrite earlier results.")
out = click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Write the results here."
)
backend = click.option(
    "--backend", help="The QP solver: osqp by default, or auto; see `vemqp backends`."
)
tol = click.option(
    "--tol",
    type=float,
    default=1e-8,
    show_default=True,
    help="Relative error allowed in each step.",
)
box = click.option(
    "--box",
    type=Numbers(float, 4),
    metavar="XMIN,XMAX,YMIN,YMAX",
    help="The rectangle that a generated mesh fills.",
)
scheme = click.option(
    "--scheme", type=click.Choice(["euler", "bdf2"]), help="The time scheme, if not the script's."
)
mass = click.option(
    "--mass",
    type=click.Choice(["consistent", "lumped"]),
    help="The paper's mass matrix or a diagonal one, if not the script's.",
)
seams = click.option(
    "--seams",
    type=click.Choice(["refuse", "join", "keep"]),
    default="refuse",
    show_default=True,
    help="Where a file's cells touch without sharing vertices: join them, or keep a slit.",
)
target = click.argument("target", metavar="NAME|SCRIPT.py")

# What `load_case` takes.
case = _all(
    target,
    click.option(
        "--mesh",
        metavar="KIND:N|FILE",
        help="voronoi:CELLS; squares, triangles, distorted or nonconvex:N or :NXxNY; or a file.",
    ),
    box,
    seams,
    click.option("--steps", type=int, help="The number of equal time steps."),
    scheme,
    mass,
)
# What `open_executor` takes.
parallel = _all(
    click.option("--jobs", type=click.IntRange(min=1), help="Run on this many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
