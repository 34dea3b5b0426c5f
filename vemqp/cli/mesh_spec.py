"""From ``KIND:N`` or a file's name to a mesh."""

import re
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
_SIDES = {"left", "right", "bottom", "top"}


def mesh_for(script: "Script", spec: str, box: Any, seams: str) -> "vemqp.Mesh":
    """The mesh that `spec` names, to stand in for the script's own.

    A generated one fills the same domain, and has the same regions, boundaries and curves.
    """
    from vemqp.meshes.box import with_sides_named
    from vemqp.meshes.remeshing import voronoi_like, with_names_of

    if Path(spec).exists():
        mesh = make_mesh(spec, box, seams)
        wanted = script.problem.conditions().keys() - {None}
        if wanted & _SIDES and not _SIDES & mesh.boundaries.keys() and _is_rectangle(mesh):
            click.echo(f"{spec}: Named its sides left, right, bottom and top.", err=True)
            return with_sides_named(mesh, _bounding_box(mesh), slack=1e-8)
        return mesh
    if box is not None or script.mesh is None:
        return make_mesh(spec, box, seams)
    generator, size = parse_generator(spec)
    old, is_rectangle = script.mesh, _is_rectangle(script.mesh)
    remedy = "Pass voronoi:CELLS or a mesh file"
    if not is_rectangle and generator != "voronoi":
        raise click.ClickException(
            f"the mesh in {script.path} is not a rectangle, so {spec!r} would change the domain. "
            f"{remedy}, or --box."
        )
    is_followed = generator == "voronoi" and (old.regions or not is_rectangle)
    new = None if is_followed else make_mesh(spec, _bounding_box(old), seams)
    try:
        return voronoi_like(old, size) if new is None else with_names_of(old, new)
    except vemqp.MeshError as error:
        if generator == "voronoi" or old.curves:
            remedy = "Pass a mesh file, or change the script's mesh"
        raise click.ClickException(
            f"{spec!r} cannot stand in for the mesh in {script.path}: {error}. {remedy}."
        ) from error


def _bounding_box(mesh: "vemqp.Mesh") -> tuple[float, float, float, float]:
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return low[0], high[0], low[1], high[1]


def _is_rectangle(mesh: "vemqp.Mesh") -> bool:
    left, right, bottom, top = _bounding_box(mesh)
    return bool(mesh.areas.sum() > (1 - 1e-8) * (right - left) * (top - bottom))


def make_mesh(spec: str, box: Any, seams: Any, **settings: Any) -> "vemqp.Mesh":
    """A mesh from a file, or from ``KIND:N`` on `box` or the unit square."""
    if Path(spec).exists():
        if box is not None:
            raise click.UsageError("--box applies to a generated mesh, not to a file")
        mesh = vemqp.read_mesh(spec, seams=seams)
    else:
        generator, size = parse_generator(spec)
        mesh = getattr(vemqp.meshes, generator)(size, **settings, **({"box": box} if box else {}))
    for repair in mesh.repairs:
        click.echo(f"{spec}: {repair}", err=True)
    return mesh


def parse_generator(spec: str) -> tuple[str, Any]:
    """The function in `vemqp.meshes` that ``KIND:N`` names, and its size argument."""
    match = re.fullmatch(r"([a-z-]+):(-?\d+)(?:x(\d+))?", spec.lower().replace("_", "-"))
    if not match or match[1] not in GENERATORS:
        raise click.ClickException(
            f"mesh {spec!r} is neither a file nor KIND:N such as voronoi:2000, "
            f"with KIND one of {', '.join(GENERATORS)}"
        )
    return GENERATORS[match[1]], (int(match[2]), int(match[3])) if match[3] else int(match[2])
