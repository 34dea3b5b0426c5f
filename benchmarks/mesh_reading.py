"""Making a Voronoi mesh, and reading and checking it in each format that vemqp writes."""

from functools import partial

import cases

import vemqp

REPEATS = {100_000: 3, 1_000_000: 1}  # by unknowns


def reading_seconds(unknowns, suffix):
    path = cases.mesh_file(unknowns, suffix)
    return cases.least_seconds(partial(vemqp.read_mesh, path), REPEATS[unknowns])


def table(targets):
    times = {"Making it": [cases.timed_voronoi(unknowns)[1] for unknowns in REPEATS]}
    for suffix in (".vtu", ".off", ".mat"):
        small, large = times[f"Reading `{suffix}`"] = [reading_seconds(n, suffix) for n in REPEATS]
        targets.at_most(f"growth of reading {suffix}", large / small, 15)
    return [
        ["Task", *(f"{cases.CELLS[unknowns]:,} cells" for unknowns in REPEATS), "Growth"],
        *([task, *map(cases.duration, both), both[1] / both[0]] for task, both in times.items()),
    ]
