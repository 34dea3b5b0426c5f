"""``vemqp mesh``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.mesh_spec import make_mesh, parse_generator
from vemqp.tables import json_text
from vemqp.wording import counted


@click.command()
@click.argument("source", metavar="KIND:N|FILE")
@options.box
@click.option(
    "--domain",
    metavar="WKT|FILE",
    help="The polygon that a Voronoi mesh fills, as WKT or GeoJSON, or a file that holds either.",
)
@click.option(
    "--regions",
    metavar="PROPERTY",
    help="Make a region of the GeoJSON features with each value of this property, such as name.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), help="For another Voronoi mesh of the same size."
)
@options.seams
@click.option("--out", type=options.FILE, help="Write the mesh as .vtu, .off or .mat.")
@click.option("--plot", type=options.FILE, help="Draw the mesh as .png, .svg or .pdf.")
@options.force
@options.as_json
def mesh(
    source: str,
    box: Any,
    domain: str | None,
    regions: str | None,
    seed: int | None,
    seams: str,
    out: Path | None,
    plot: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Generate or read a mesh, and report on it. Convert it with --out; draw it with --plot.

    KIND:N is voronoi:CELLS, or squares, triangles, distorted or nonconvex with :N or :NXxNY.
    """
    from vemqp.files.mesh_formats.writing import writer_for

    written = [path for path in (out, plot) if path]
    if out:
        writer_for(out)
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError(f"--plot writes .png, .svg or .pdf, not {plot.name}")
    for path in written:
        output.claim_file(path, force)

    if regions is not None and domain is None:
        raise click.UsageError("--regions names the features of a --domain")
    settings = {} if seed is None else {"seed": seed}
    if domain is not None:
        settings["domain"] = _read_domain(domain, regions)
    if settings and (Path(source).exists() or parse_generator(source)[0] != "voronoi"):
        raise click.UsageError("--domain and --seed apply to voronoi:CELLS only")
    made = make_mesh(source, box, seams, **settings)

    if out:
        vemqp.write_mesh(made, out)
        if out.suffix.lower() == ".off" and (made.boundaries or made.regions or made.curves):
            click.echo(
                "OFF holds no boundary names, regions or curves; .vtu and .mat do.", err=True
            )
    if plot:
        output.write_picture(plot, made.plot().figure)
    facts, quality = _facts(made), made.quality()
    if as_json:
        measures = {name: getattr(quality, name) for name in ("m1", "m2", "worst_m1", "worst_m2")}
        extra = {"repairs": made.repairs, "files": [str(path) for path in written]}
        click.echo(json_text(facts | measures | extra))
        return
    facts["area"], facts["h"] = f"{facts['area']:.10g}", f"{facts['h']:.4g}"
    for kind, noun in (("boundaries", "edge"), ("curves", "edge"), ("regions", "cell")):
        named = [f"{name} ({counted(count, noun)})" for name, count in facts.pop(kind).items()]
        if named or kind == "boundaries":
            facts[kind] = ", ".join(named) or "none is named"
    lines = [f"{name:<12}{value}" for name, value in facts.items()]
    click.echo("\n".join([*lines, str(quality), *(f"wrote {path}" for path in written)]))


def _read_domain(source: str, key: str | None) -> Any:
    from vemqp.files.domain import DomainText

    text = DomainText(source)
    if key is not None:
        regions = text.regions(key)
        if doubt := text.doubt(list(regions)):
            click.echo(doubt, err=True)
        return regions
    if keys := [repr(name) for name, count in text.properties().items() if count > 1]:
        advice = f"To make regions of them, pass --regions {' or '.join(keys)}."
        click.echo(f"Merged the domain's features into one. {advice}", err=True)
    return text.shape()


def _facts(mesh: "vemqp.Mesh") -> dict[str, Any]:
    from vemqp.mesh.topology import components_and_holes

    parts, holes = components_and_holes(mesh.cells, len(mesh.vertices), len(mesh.boundary_edges))
    return {
        "cells": len(mesh.cells),
        "vertices": len(mesh.vertices),
        "area": float(mesh.areas.sum()),
        "h": mesh.h,
        "components": parts,
        "holes": holes,
        "boundaries": {name: len(edges) for name, edges in mesh.boundaries.items()},
        "curves": {name: len(edges) for name, edges in mesh.curves.items()},
        "regions": {name: len(cells) for name, cells in mesh.regions.items()},
    }
