"""``vemqp mesh``: generate, inspect, convert and draw meshes."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.mesh_spec import make_mesh, parse_generator
from vemqp.tables import json_text
from vemqp.wording import counted


@click.command(short_help="Generate, inspect, convert or draw a mesh.")
@click.argument("source", metavar="KIND:N|FILE")
@options.box
@click.option(
    "--domain",
    metavar="WKT|FILE",
    help="The polygon that a Voronoi mesh fills, as well-known text (WKT) or GeoJSON, or a file "
    "that contains either.",
)
@click.option(
    "--regions",
    metavar="PROPERTY",
    help="Group the GeoJSON features of --domain into regions by this property, such as name.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    help="The random seed. Another seed gives another Voronoi mesh of the same size.",
)
@options.seams
@options.smooth
@click.option("--out", type=options.FILE, help="Write the mesh to this .vtu, .off or .mat file.")
@click.option("--plot", type=options.FILE, help="Draw the mesh in this .png, .svg or .pdf file.")
@options.force
@options.as_json
def mesh(
    source: str,
    box: Any,
    domain: str | None,
    regions: str | None,
    seed: int | None,
    seams: str,
    smooth: bool,
    out: Path | None,
    plot: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Generate or read a mesh, and print its size, its named parts and its quality.

    KIND:N is voronoi:CELLS, or a grid such as squares:20 or squares:30x10. The grids are squares,
    triangles, distorted and nonconvex. Convert the mesh with --out, and draw it with --plot.
    """
    from vemqp.files.mesh_formats.writing import writer_for

    files = [path for path in (out, plot) if path]
    if out:
        writer_for(out)  # This refuses an unknown format before the mesh is made.
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError(f"--plot writes .png, .svg or .pdf, not {plot.name}")
    for path in files:
        output.check_file(path, force)

    if regions is not None and domain is None:
        raise click.UsageError("--regions names the features of a --domain")
    settings = {} if seed is None else {"seed": seed}
    if domain is not None:
        settings["domain"] = _read_domain(domain, regions)
    if settings and (Path(source).exists() or parse_generator(source)[0] != "voronoi"):
        raise click.UsageError("--domain and --seed apply to voronoi:CELLS only")
    result = make_mesh(source, box, seams, **settings)
    if smooth:
        result = result.with_smooth_boundaries()

    if out:
        vemqp.write_mesh(result, out)
        if out.suffix.lower() == ".off" and (result.boundaries or result.regions or result.curves):
            click.echo(
                "OFF holds no boundary names, regions or curves; .vtu and .mat do.", err=True
            )
    if plot:
        output.write_picture(plot, result.plot().figure)

    summary, quality = _summarise(result), result.quality()
    if as_json:
        summary |= {name: getattr(quality, name) for name in ("m1", "m2", "worst_m1", "worst_m2")}
        summary |= {"repairs": result.repairs, "files": [str(path) for path in files]}
        click.echo(json_text(summary))
    else:
        lines = [*_summary_lines(summary), str(quality), *(f"wrote {path}" for path in files)]
        click.echo("\n".join(lines))


def _read_domain(source: str, region_property: str | None) -> Any:
    """Read ``--domain`` as one shapely geometry or, with ``--regions``, as a dict of them."""
    from vemqp.files.domain import DomainText

    text = DomainText(source)
    if region_property is not None:
        regions = text.regions(region_property)
        if encoding_note := text.encoding_note(list(regions)):
            click.echo(encoding_note, err=True)
        return regions
    # A property with several values suggests that the user meant the features to be regions.
    if properties := [repr(name) for name, count in text.property_counts().items() if count > 1]:
        advice = f"To make regions of them, pass --regions {' or '.join(properties)}."
        click.echo(f"Merged the domain's features into one. {advice}", err=True)
    return text.union()


def _summarise(mesh: "vemqp.Mesh") -> dict[str, Any]:
    """Return the mesh's size and topology, and the number of edges or cells in each named part."""
    from vemqp.mesh.topology import components_and_holes

    components, holes = components_and_holes(
        mesh.cells, len(mesh.vertices), len(mesh.boundary_edges)
    )
    return {
        "cells": len(mesh.cells),
        "vertices": len(mesh.vertices),
        "area": float(mesh.areas.sum()),
        "h": mesh.h,
        "components": components,
        "holes": holes,
        "boundaries": {name: len(edges) for name, edges in mesh.boundaries.items()},
        "curves": {name: len(edges) for name, edges in mesh.curves.items()},
        "regions": {name: len(cells) for name, cells in mesh.regions.items()},
    }


def _summary_lines(summary: dict[str, Any]) -> list[str]:
    """Lay out the result of `_summarise`. Curves and regions get a line only if there are any."""
    shown = dict(summary)
    shown["area"], shown["h"] = f"{summary['area']:.10g}", f"{summary['h']:.4g}"
    for kind, noun in (("boundaries", "edge"), ("curves", "edge"), ("regions", "cell")):
        parts = [f"{name} ({counted(count, noun)})" for name, count in shown.pop(kind).items()]
        if parts or kind == "boundaries":
            shown[kind] = ", ".join(parts) or "none is named"
    return [f"{label:<12}{value}" for label, value in shown.items()]
