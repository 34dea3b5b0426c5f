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


def mesh_for(script: "Script", spec: str, box: Any, seams: str) -> "vemqp.Mesh":
    """The mesh that `spec` names, to stand in for the script's own.

    A generated one fills the same rectangle, and has the same parts of its boundary named.
    """
    from vemqp.meshes.box import with_sides_named

    if Path(spec).exists():
        mesh = make_mesh(spec, box, seams)
        wanted = script.problem.conditions().keys() - {None}
        if wanted and not mesh.boundaries and _is_rectangle(mesh):
            click.echo(f"{spec}: Named its sides left, right, bottom and top.", err=True)
            return with_sides_named(mesh, _bounding_box(mesh), slack=1e-8)
        return mesh
    if box is not None or script.mesh is None:
        return make_mesh(spec, box, seams)
    parse_generator(spec)
    if not _is_rectangle(script.mesh):
        raise click.ClickException(
            f"the mesh in {script.path} is not a rectangle, so {spec!r} would change the domain. "
            "Pass a mesh file or --box; to refine such a domain, use vemqp.convergence_study."
        )
    return _with_names_of(script.mesh, make_mesh(spec, _bounding_box(script.mesh), seams))


def _bounding_box(mesh: "vemqp.Mesh") -> tuple[float, float, float, float]:
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return low[0], high[0], low[1], high[1]


def _is_rectangle(mesh: "vemqp.Mesh") -> bool:
    left, right, bottom, top = _bounding_box(mesh)
    return bool(mesh.areas.sum() > (1 - 1e-8) * (right - left) * (top - bottom))


def _with_names_of(old: "vemqp.Mesh", new: "vemqp.Mesh") -> "vemqp.Mesh":
    import shapely

    middles = shapely.points(new.vertices[new.boundary_edges].mean(axis=1))
    reach, parts = 1e-4 * new.diameters.min(), {}
    for name, edges in old.boundaries.items():
        near = shapely.dwithin(shapely.multilinestrings(old.vertices[edges]), middles, reach)
        if not near.any():
            raise click.ClickException(f"the mesh is too coarse for the script's boundary {name!r}")
        parts[name] = new.boundary_edges[near]
    return new.with_boundaries(parts)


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
