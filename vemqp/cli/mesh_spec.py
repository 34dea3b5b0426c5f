"""Turning a mesh specification into a mesh.

A specification ("spec") is the path of a mesh file, or ``KIND:N`` for a generated mesh, as in
``voronoi:2000``, ``squares:20`` or ``squares:30x10``.
"""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp

if TYPE_CHECKING:
    from vemqp.gallery.script import Script

# For each KIND, the function in `vemqp.meshes` that generates it.
_GENERATORS = {
    "voronoi": "voronoi",
    "squares": "squares",
    "triangles": "triangles",
    "distorted": "distorted_squares",
    "distorted-squares": "distorted_squares",
    "nonconvex": "nonconvex",
}
_SIDE_NAMES = {"left", "right", "bottom", "top"}
# The relative tolerance for recognising a rectangle. Mesh files often have rounded coordinates.
_RECTANGLE_TOL = 1e-8


def make_mesh(spec: str, box: Any, seams: Any, **settings: Any) -> "vemqp.Mesh":
    """Read or generate the mesh that `spec` names, and report any repairs on standard error.

    A generated mesh fills `box`, or else the unit square. `settings` go to its generator.
    """
    if Path(spec).exists():
        if box is not None:
            raise click.UsageError("--box applies to a generated mesh, not to a file")
        mesh = vemqp.read_mesh(spec, seams=seams)
    else:
        generator, size = parse_generator(spec)
        if box is not None:
            settings["box"] = box
        mesh = getattr(vemqp.meshes, generator)(size, **settings)
    for repair in mesh.repairs:
        click.echo(f"{spec}: {repair}", err=True)
    return mesh


def mesh_for_script(script: "Script", spec: str, box: Any, seams: str) -> "vemqp.Mesh":
    """Return the mesh that `spec` names, prepared to replace the script's own mesh.

    Unless `box` is given, a generated mesh fills the domain of the script's mesh, and has the same
    regions, boundaries and curves, which are smooth where the script's are. A rectangle from a file
    gets the names left, right, bottom and top for its sides, if the problem uses such a name and
    the file has none of them.
    """
    from vemqp.meshes.box import with_sides_named

    if Path(spec).exists():
        mesh = make_mesh(spec, box, seams)
        needs_sides = _SIDE_NAMES & script.problem.conditions().keys()
        has_sides = _SIDE_NAMES & mesh.boundaries.keys()
        if needs_sides and not has_sides and is_rectangle(mesh):
            click.echo(f"{spec}: Named its sides left, right, bottom and top.", err=True)
            return with_sides_named(mesh, _bounding_box(mesh), _RECTANGLE_TOL)
        return mesh
    if box is not None or script.mesh is None:
        return make_mesh(spec, box, seams)
    return _remesh(script.mesh, script.path, spec, seams)


def _remesh(old: "vemqp.Mesh", script_path: Path, spec: str, seams: str) -> "vemqp.Mesh":
    """Generate the mesh ``KIND:N`` on the domain of `old`, with the named parts of `old`."""
    from vemqp.meshes.remeshing import voronoi_like, with_names_of

    generator, size = parse_generator(spec)
    rectangular = is_rectangle(old)
    advice = "Pass voronoi:CELLS or a mesh file"
    if not rectangular and generator != "voronoi":
        raise click.ClickException(
            f"the mesh in {script_path} is not a rectangle, so {spec!r} would change the domain. "
            f"{advice}, or --box."
        )
    # Only a Voronoi mesh can be fitted to an arbitrary outline and to the borders of regions.
    must_be_fitted = generator == "voronoi" and (old.regions or not rectangular)
    on_box = None if must_be_fitted else make_mesh(spec, _bounding_box(old), seams)
    try:
        return voronoi_like(old, size) if on_box is None else with_names_of(old, on_box)
    except vemqp.MeshError as error:
        if generator == "voronoi" or old.curves:
            advice = "Pass a mesh file, or change the script's mesh"
        raise click.ClickException(
            f"{spec!r} cannot stand in for the mesh in {script_path}: {error}. {advice}."
        ) from error


def is_rectangle(mesh: "vemqp.Mesh") -> bool:
    """Return whether the cells fill the mesh's bounding box."""
    left, right, bottom, top = _bounding_box(mesh)
    return bool(mesh.areas.sum() > (1 - _RECTANGLE_TOL) * (right - left) * (top - bottom))


def _bounding_box(mesh: "vemqp.Mesh") -> tuple[float, float, float, float]:
    """Return (xmin, xmax, ymin, ymax)."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return low[0], high[0], low[1], high[1]


def parse_generator(spec: str) -> tuple[str, Any]:
    """Split ``KIND:N`` into the name of a function in `vemqp.meshes`, and its size argument.

    >>> parse_generator("voronoi:2000"), parse_generator("distorted:30x10")
    (('voronoi', 2000), ('distorted_squares', (30, 10)))
    """
    match = re.fullmatch(r"([a-z-]+):(-?\d+)(?:x(\d+))?", spec.lower().replace("_", "-"))
    if not match or match[1] not in _GENERATORS:
        raise click.ClickException(
            f"mesh {spec!r} is neither a file nor KIND:N such as voronoi:2000, "
            f"with KIND one of {', '.join(_GENERATORS)}"
        )
    kind, nx, ny = match.groups()
    return _GENERATORS[kind], (int(nx), int(ny)) if ny else int(nx)


def nominal_cell_count(spec: str) -> int:
    """Return the number of cells of ``KIND:N``. A grid counts one cell for each rectangle."""
    generator, size = parse_generator(spec)
    if isinstance(size, tuple):
        return math.prod(size)
    return size if generator == "voronoi" else size**2


def refined_spec(spec: str, halvings: int) -> str:
    """Return the ``KIND:N`` whose mesh size h is that of `spec`, halved so many times.

    >>> refined_spec("squares:3x2", 2), refined_spec("voronoi:100", 1)
    ('squares:12x8', 'voronoi:400')
    """
    generator, size = parse_generator(spec)
    counts = size if isinstance(size, tuple) else [size]
    # N counts all the cells of a Voronoi mesh, but only those along one side of a grid.
    factor = 4 if generator == "voronoi" else 2
    return f"{generator}:" + "x".join(str(count * factor**halvings) for count in counts)
