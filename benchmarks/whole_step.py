"""The cost of a whole multigrid step, its growth with the mesh, and the memory of `march`."""

import itertools
import sys
from time import perf_counter

import cases
import numpy as np
import psutil

import vemqp

SETTLING, TURNS, STEPS_A_TURN = 10, 4, 10


def started(unknowns):
    """A run with Δt = 1e-3 that is past its set-up and its first steps."""
    began = perf_counter()
    mesh = cases.voronoi(unknowns)
    meshed = perf_counter()
    run = vemqp.march(vemqp.gallery.oscillating_circle(), mesh, steps=500, backend="multigrid")
    next(run)
    print(f"{unknowns:,}: mesh {meshed - began:.1f} s, set-up {perf_counter() - meshed:.1f} s")
    for _ in itertools.islice(run, SETTLING):
        pass
    return run


def timed_step(run):
    """The seconds for all of a step, for its solve, and for one product with Q."""
    began = perf_counter()
    step = next(run)
    whole = perf_counter() - began
    product = cases.least_seconds(lambda: step.qp.hessian @ step.result.z, 3)
    return whole, step.result.solve_time, product


def main():
    targets, runs = cases.Targets(), {1_000_000: started(1_000_000)}
    peak = cases.peak_gigabytes()
    runs[100_000] = started(100_000)
    # The sizes take turns, so that a busy spell of the machine weighs on both alike.
    seconds, memory = {size: [] for size in runs}, []
    for _ in range(TURNS):
        for size, run in runs.items():
            next(run)  # to have the cache to itself again, as in a run alone
            seconds[size] += [timed_step(run) for _ in range(STEPS_A_TURN)]
        memory.append(psutil.Process().memory_info().rss)
    means = {size: np.mean(rows, axis=0) for size, rows in seconds.items()}
    for size, (whole, solve, product) in sorted(means.items()):
        print(
            f"{size:,}: step {1000 * whole:.0f} ms, solve {1000 * solve:.0f} ms; "
            f"the step is {whole / product:.0f} products with Q"
        )
        targets.at_most(f"whole step over solve at {size:,}", whole / solve, 1.5)
    growth = means[1_000_000] / means[100_000]
    targets.at_most("growth of a whole step from 1e5 to 1e6", growth[0], 15)
    targets.at_most("growth of its solve", growth[1], 15)
    print(f"Peak by step {SETTLING + 1} of the large run alone: {peak:.2f} GB")
    targets.at_most("peak GB, with both runs", cases.peak_gigabytes(), 3)
    targets.at_most("memory in the last steps over the first", memory[-1] / memory[0], 1.05)
    return targets.missed


if __name__ == "__main__":
    sys.exit(bool(main()))
