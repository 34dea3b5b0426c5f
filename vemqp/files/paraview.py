"""A time series for ParaView: a PVD index, and one VTU file per frame."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from vemqp.errors import VemqpError
from vemqp.files.atomic import atomic_write
from vemqp.files.mesh_formats import write_vtu
from vemqp.solution import Solution


def write_series(solution: Solution, path: str | Path) -> None:
    """Write ``NAME.pvd``, and the frames as ``NAME_frames/000000.vtu`` and so on."""
    index = Path(path)
    if index.suffix.lower() != ".pvd":
        raise VemqpError(f"a ParaView time series is written as .pvd, not as {index.name}")
    fields = {"solution": solution.values, "multiplier": solution.multipliers}
    for name, bound in (("lower_obstacle", solution.lower), ("upper_obstacle", solution.upper)):
        if np.isfinite(bound).any():
            fields[name] = bound
    _, dx, dy = solution.space.projection
    estimate = {} if solution.estimate is None else {"error_estimate": solution.estimate.cells}

    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for n, t in enumerate(solution.times.tolist()):
        # ParaView leaves NaN out of its colour range, but not infinity.
        data = {name: np.where(np.isinf(rows[n]), np.nan, rows[n]) for name, rows in fields.items()}
        data["contact"] = solution.contact[n].astype(np.uint8)
        if not solution.steady and solution.rates.known.all():
            data["rate"] = solution.rates[n]
        if solution.exact is not None:
            data["error"] = solution.values[n] - solution.exact[n]
        file = f"{index.stem}_frames/{n:06d}.vtu"
        gradient = np.column_stack([dx @ solution.values[n], dy @ solution.values[n]])
        by_cell = {"gradient": gradient} | estimate
        write_vtu(solution.mesh, index.parent / file, data, cell_data=by_cell)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=file)
    ElementTree.indent(root)
    with atomic_write(index) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)

    # ParaView groups numbered files, so those left from a longer series would join this one.
    for frame in (index.parent / f"{index.stem}_frames").iterdir():
        if re.fullmatch(r"\d{6}\.vtu", frame.name) and int(frame.stem) >= len(solution.times):
            frame.unlink()
