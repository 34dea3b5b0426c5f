"""From a command's arguments to a problem, a mesh and steps."""

import re
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp

if TYPE_CHECKING:
    from vemqp.gallery.script import Script

GENERATORS = {
    "voronoi": "voronoi",
    "squares": "squares",
    "triangles": "triangles",
    "distorted": "distorted_squares",
    "distorted-squares": "distorted_squares",
    "nonconvex": "nonconvex",
}
DEFAULT_MESH, DEFAULT_STEPS = "voronoi:1000", 100


@dataclass(frozen=True)
class Case:
    """A script's problem, with the command's overrides."""

    name: str
    script: "Script"
    mesh: "vemqp.Mesh"
    timing: dict[str, Any]  # steps, times and scheme, as `solve` takes them


def load_case(
    target: str,
    mesh: str | None,
    box: Any,
    seams: str,
    steps: int | None,
    scheme: str | None,
    gallery_defaults: tuple[str, int] | None = None,
) -> Case:
    """What the options leave open comes from the script, and failing that from the defaults."""
    from vemqp.stepping.times import TimeGrid

    script = find_script(target)
    if gallery_defaults and _in_gallery(target):
        mesh = mesh or gallery_defaults[0]
        script = replace(script, steps=gallery_defaults[1])
    times = script.times if steps is None else None
    if steps is None and times is None and not script.problem.steady:
        steps = DEFAULT_STEPS if script.steps is None else script.steps
    TimeGrid(script.problem.final_time, steps, times)  # refused before the mesh is made
    if mesh is None and box is None and script.mesh is not None:
        chosen = script.mesh
    else:
        chosen = mesh_for(script, mesh or DEFAULT_MESH, box, seams)
    timing = {"steps": steps, "times": times, "scheme": scheme or script.scheme}
    return Case(Path(target).stem, script, chosen, timing)


def find_script(target: str) -> "Script":
    """A gallery problem by name, or a user's script."""
    from vemqp import gallery
    from vemqp.gallery.script import load_script

    if _in_gallery(target):
        return gallery.script(target)
    path = Path(target)
    if not path.is_file():
        raise click.ClickException(
            f"{target!r} is neither a script nor a gallery problem ({', '.join(gallery.NAMES)})"
        )
    sys.path.insert(0, str(path.resolve().parent))  # as `python script.py` would
    with redirect_stdout(sys.stderr):  # what the script prints must not spoil --json
        return load_script(path)


def _in_gallery(target: str) -> bool:
    return target.replace("_", "-") in vemqp.gallery.NAMES


def mesh_for(script: "Script", spec: str, box: Any, seams: str) -> "vemqp.Mesh":
    """The mesh that `spec` names. A generated one fills the rectangle of the script's own mesh."""
    if box is None and script.mesh is not None and not Path(spec).exists():
        parse_generator(spec)
        low, high = script.mesh.vertices.min(axis=0), script.mesh.vertices.max(axis=0)
        if script.mesh.areas.sum() < (1 - 1e-8) * (high - low).prod():
            raise click.ClickException(
                f"the mesh in {script.path} is not a rectangle, so {spec!r} would change the "
                "domain. Pass a mesh file, or say which rectangle you mean with --box."
            )
        box = low[0], high[0], low[1], high[1]
    return make_mesh(spec, box, seams)


def make_mesh(spec: str, box: Any, seams: Any, **settings: Any) -> "vemqp.Mesh":
    """A mesh from a file, or from ``KIND:N`` on `box` or the unit square."""
    if Path(spec).exists():
        if box is not None:
            raise click.UsageError("--box applies to a generated mesh, not to a file")
        mesh = vemqp.read_mesh(spec, seams=seams)
        for repair in mesh.repairs:
            click.echo(f"{spec}: {repair}", err=True)
        return mesh
    generator, size = parse_generator(spec)
    return getattr(vemqp.meshes, generator)(size, **settings, **({"box": box} if box else {}))


def parse_generator(spec: str) -> tuple[str, Any]:
    """The function in `vemqp.meshes` that ``KIND:N`` names, and its size argument."""
    match = re.fullmatch(r"([a-z-]+):(-?\d+)(?:x(\d+))?", spec.lower().replace("_", "-"))
    if not match or match[1] not in GENERATORS:
        raise click.ClickException(
            f"mesh {spec!r} is neither a file nor KIND:N such as voronoi:2000, "
            f"with KIND one of {', '.join(GENERATORS)}"
        )
    return GENERATORS[match[1]], (int(match[2]), int(match[3])) if match[3] else int(match[2])
