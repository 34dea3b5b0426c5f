"""The meshes and QP sequences that the benchmarks share, and their way of reporting."""

import os

# Before NumPy loads: every figure is for one thread, unless it says otherwise.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import dataclasses
import functools
import resource
from time import perf_counter

import vemqp

# Voronoi cells that give this many unknowns, within 1%.
CELLS = {10_000: 5_420, 100_000: 53_400, 1_000_000: 532_000}
BOX = (-1, 1, -1, 1)


@functools.cache
def voronoi(unknowns):
    return vemqp.meshes.voronoi(CELLS[unknowns], box=BOX)


def circle(dt, steps):
    """The first steps of the oscillating circle."""
    return dataclasses.replace(vemqp.gallery.oscillating_circle(), final_time=dt * steps)


def least_seconds(work, repeats):
    """The fastest of several runs, which is the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return min(times)


def peak_gigabytes():
    """The most memory that this process has held. Linux gives it in KiB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


class Targets:
    """Prints each figure beside its target, and gives the exit status."""

    def __init__(self):
        self.missed = 0

    def at_most(self, what, value, limit):
        self._report(what, value, f"at most {limit:g}", value <= limit)

    def at_least(self, what, value, limit):
        self._report(what, value, f"at least {limit:g}", value >= limit)

    def _report(self, what, value, target, met):
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {what}: {value:.3g} ({target})", flush=True)
