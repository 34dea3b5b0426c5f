"""Measure everything in docs/performance.md in one run, and print its tables as Markdown.

The targets are reported on standard error, and a miss gives a nonzero exit status.
"""

import argparse
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import cases
import contest
import default_backend
import mesh_reading
import psutil
import speed_ups

PAGE = cases.ROOT / "docs" / "performance.md"


def machine(_):
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    libraries = {name: version(name) for name in ("NumPy", "SciPy", "numba", "OSQP", "PIQP")}
    libraries["PETSc"] = contest.petsc_version()
    listed = ", ".join(f"{name} {number}" for name, number in libraries.items() if number)
    return [
        ["Processor", "Cores", "Memory", "Python", "Libraries"],
        [processor, os.cpu_count(), f"{memory:.0f} GB", platform.python_version(), listed],
    ]


# Each part's heading on the page, and what measures its table.
PARTS = {
    "machine": ("The machine", machine),
    "runs": ("Whole runs with multigrid", speed_ups.table),
    "peers": ("Against PETSc, OSQP and PIQP", contest.table),
    "default": ("The default backend and the command", default_backend.table),
    "meshes": ("Making and reading meshes", mesh_reading.table),
}


def markdown(rows):
    def cell(value):
        if isinstance(value, float):
            return (
                f"{value:.2f}" if value < 3 else f"{value:.1f}" if value < 20 else f"{value:,.0f}"
            )
        return "–" if value is None else str(value)

    header, *body = ("| " + " | ".join(map(cell, row)) + " |\n" for row in rows)
    return "".join([header, "|---" * len(rows[0]) + "|\n", *body])


def put_on_page(heading, table):
    """In place of the first table under `heading`."""
    before, title, after = PAGE.read_text(encoding="utf-8").partition(f"## {heading}\n")
    after, found = re.subn(r"(?m)(^\|.*\n)+", lambda _: table, after, count=1)
    if not found:
        sys.exit(f"{PAGE.name} has no table under {heading!r}")
    PAGE.write_text(before + title + after, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="these parts alone")
    parser.add_argument("--write", action="store_true", help="also put the tables on the page")
    options, targets, began = parser.parse_args(), cases.Targets(), perf_counter()
    for heading, measure in map(PARTS.get, options.only):
        table = markdown(measure(targets))
        print(f"## {heading}\n\n{table}", flush=True)
        if options.write:
            put_on_page(heading, table)
        cases.note(f"{(perf_counter() - began) / 60:.1f} minutes; targets missed: {targets.missed}")
    return targets.missed


if __name__ == "__main__":
    sys.exit(bool(main()))
