"""From a command's arguments to a problem, a mesh and steps."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

import vemqp
from vemqp.cli.mesh_spec import mesh_for

if TYPE_CHECKING:
    from vemqp.gallery.script import Script

DEFAULT_MESH, DEFAULT_STEPS = "voronoi:1000", 100
COARSE_MESH = "voronoi:200"  # from which a search for an accuracy starts


@dataclass(frozen=True)
class Case:
    """A script's problem, with the command's overrides."""

    name: str
    script: "Script"
    mesh: "vemqp.Mesh"
    timing: dict[str, Any]  # steps, times, scheme and mass, as `solve` takes them
    accuracy: float | None = None


def load_case(
    target: str,
    mesh: str | None,
    box: Any,
    seams: str,
    steps: int | None,
    scheme: str | None,
    mass: str | None = None,
    gallery_defaults: tuple[str, int] | None = None,
    accuracy: float | Literal[False] | None = False,
) -> Case:
    """What the options leave open comes from the script, and failing that from the defaults.

    `accuracy` is False for a command that cannot search for one.
    """
    from vemqp.stepping.times import TimeGrid

    script = find_script(target)
    if gallery_defaults and vemqp.gallery.has(target):
        mesh = mesh or gallery_defaults[0]
        script = replace(script, steps=gallery_defaults[1])
    sought = None if accuracy is False else script.accuracy if accuracy is None else accuracy
    if sought is not None and script.accuracy is None:  # its mesh and steps were chosen by hand
        script = replace(script, steps=None)
        if vemqp.gallery.has(target):
            mesh, script = mesh or COARSE_MESH, replace(script, times=None)
    times = script.times if steps is None else None
    if steps is None and times is None and not script.problem.steady:
        steps = DEFAULT_STEPS if script.steps is None and sought is None else script.steps
    if sought is None or steps is not None:  # bad steps are refused before the mesh is made
        TimeGrid(script.problem.final_time, steps, times, script.problem.start_time)
    if mesh is None and box is None and script.mesh is not None:
        chosen = script.mesh
    else:
        chosen = mesh_for(
            script, mesh or (DEFAULT_MESH if sought is None else COARSE_MESH), box, seams
        )
    timing = {"steps": steps, "times": times, "scheme": scheme or script.scheme}
    if (mass := mass or script.mass) != "consistent":
        timing["mass"] = mass
    return Case(Path(target).stem, script, chosen, timing, sought)


def find_script(target: str) -> "Script":
    """A gallery problem by name, or a user's script."""
    from vemqp import gallery
    from vemqp.files.qp import is_qp_file
    from vemqp.gallery.script import load_script

    if gallery.has(target):
        return gallery.script(target)
    path = Path(target)
    if not path.is_file():
        raise click.ClickException(
            f"{target!r} is neither a script nor a gallery problem ({', '.join(gallery.NAMES)})"
        )
    if is_qp_file(path):
        raise click.ClickException(
            f"{target} is data, not a problem's script. If it is a QP, try: vemqp compare {target}"
        )
    sys.path.insert(0, str(path.resolve().parent))  # as `python script.py` would
    with redirect_stdout(sys.stderr):  # what the script prints must not spoil --json
        return load_script(path)
