"""XDMF, handed to meshio one grid at a time.

meshio takes a file of one grid. FEniCS writes a grid for each set of tags, and a time series one
for each step.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents
from vemqp.files.mesh_formats.markup import parsed
from vemqp.files.mesh_formats.through_meshio.conversion import contents_of


def read(path: Path, data: bytes) -> Contents:
    """Read the first grid, and the tags of any others that share its points."""
    root = parsed(data)
    grids = [grid for grid in _grids(root) if grid.findall("Topology")]
    geometries = [geometry for grid in grids for geometry in grid.findall("Geometry")]
    if not geometries:
        raise MeshError("it has no grid with a Topology and a Geometry")
    mesh, *others = (_read_grid(path, root, grid, geometries[0]) for grid in grids)
    contents = contents_of(mesh)
    for other in others:
        if not np.array_equal(other.points, mesh.points):
            raise MeshError("it holds several meshes: save one of them on its own")
        _add_tags(contents, mesh, other)
    seen = {attribute for grid in grids for attribute in grid.findall("Attribute")}
    contents.leave_out(
        "array", *(a.get("Name", "") for a in root.iter("Attribute") if a not in seen)
    )
    contents.leave_out("set", *(part.get("Name", "") for part in root.iter("Set")))
    return contents


def _grids(parent: Element) -> Iterator[Element]:
    """All the grids, but of a time series only the first."""
    children = parent.findall("Domain") + parent.findall("Grid")
    for child in children[: 1 if parent.get("CollectionType") == "Temporal" else None]:
        yield child
        yield from _grids(child)


def _read_grid(path: Path, root: Element, grid: Element, geometry: Element) -> Any:
    from meshio.xdmf.main import XdmfReader

    document = Element("Xdmf")
    alone = SubElement(SubElement(document, "Domain"), "Grid")
    alone.extend([*grid.findall("Topology"), *(grid.findall("Geometry") or [geometry])])
    alone.extend(a for a in grid.findall("Attribute") if a.get("Center") in ("Node", "Cell"))
    alone.extend(part for part in grid.findall("Information") if (part.text or "").strip())
    for part in alone:
        for key in {"TopologyType", "Type"} & part.attrib.keys() if part.tag == "Topology" else ():
            part.set(key, part.attrib[key].capitalize())
        if part.tag == "Geometry" and "Type" not in part.attrib:
            part.attrib.setdefault("GeometryType", "XYZ")
    for item in alone.iter("DataItem"):
        if reference := item.attrib.pop("Reference", None):
            place = (item.text or "" if reference == "XML" else reference).strip()
            for target in root.findall("./" + place.removeprefix("/Xdmf/"))[:1]:
                item.attrib, item.text = dict(target.attrib), target.text
        item.attrib.setdefault("Format", "XML")
        if item.get("Format") == "XML" and "Float" in item.attrib.values():
            item.set("Precision", "8")
        elif item.get("Format") == "Binary":  # meshio would look in the working folder
            item.text = str(path.parent / (item.text or "").strip())
    return XdmfReader(path).read_xdmf3(document)


def _add_tags(contents: Contents, mesh: Any, other: Any) -> None:
    """Name the cells and edges of `mesh` that the grid `other` lists again with tags."""
    count = sum(map(len, mesh.cells))
    data = {
        name: [*(np.full((len(block), *parts[0].shape[1:]), -1) for block in mesh.cells), *parts]
        for name, parts in other.cell_data.items()
    }
    both = type(mesh)(mesh.points, mesh.cells + other.cells, other.point_data, data)
    # A set of its own marks each further element as a copy, not as a cell that overlaps.
    tagged = contents_of(both, {"": np.arange(count, sum(map(len, both.cells)))})
    if len(tagged.cells) != len(contents.cells):
        raise MeshError("it holds several meshes: save one of them on its own")
    label = next(iter(data), "")
    for own, new in ((contents.regions, tagged.regions), (contents.curves, tagged.curves)):
        new.pop("", None)
        prefix = f"{label}=" if own.keys() & new.keys() else ""
        own.update({prefix + name: members for name, members in new.items()})
    for kind, names in tagged.left_out.items():
        contents.leave_out(kind, *filter(None, names))
