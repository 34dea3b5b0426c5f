"""Reading and checking 1,000,000 cells against 100,000, in each format that vemqp writes."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import cases

import vemqp


def main():
    targets = cases.Targets()
    grids = [vemqp.meshes.voronoi(cells) for cells in (100_000, 1_000_000)]
    for suffix in (".vtu", ".off", ".mat"):
        seconds = []
        for mesh in grids:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"mesh{suffix}")
                vemqp.write_mesh(mesh, path)
                seconds.append(cases.least_seconds(partial(vemqp.read_mesh, path), 3))
        small, large = seconds
        targets.at_most(f"{suffix}: {large:.2f} s over {small:.2f} s", large / small, 15)
    return targets.missed


if __name__ == "__main__":
    sys.exit(bool(main()))
