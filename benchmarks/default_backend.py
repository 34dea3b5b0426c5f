"""The targets for the default backend, for assembly and for the command."""

import itertools
import subprocess
import sys
import tempfile

import cases
import numpy as np

import vemqp


def step_seconds(unknowns, backend):
    """Means over eight steps: all the time in the backend, and OSQP's own part of it."""
    run = vemqp.march(cases.circle(1e-3, 12), cases.voronoi(unknowns), steps=12, backend=backend)
    results = [step.result for step in itertools.islice(run, 4, None)]
    return np.mean([(r.solve_time, r.details["solver_time"]) for r in results], axis=0)


def assemble(mesh):
    space = vemqp.Space(mesh)
    return space.mass, space.stiffness, space.load(1)


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output([sys.executable, "-m", "vemqp", *arguments], cwd=folder)


def main():
    targets = cases.Targets()
    tuned, own = step_seconds(100_000, "osqp")
    targets.at_most("GB at 100,000 unknowns", cases.peak_gigabytes(), 1.5)
    targets.at_most("step through cvxpy over OSQP's own time, 100,000", tuned / own, 1.3)
    targets.at_most("the same at 10,000", np.divide(*step_seconds(10_000, "osqp")), 1.3)
    untuned, _ = step_seconds(100_000, vemqp.get_backend("osqp", rho=0.1, adaptive_rho=True))
    targets.at_least(f"speed ({tuned:.2f} s a step) over OSQP's default ρ", untuned / tuned, 1.5)

    mesh = vemqp.meshes.voronoi(100_000)
    targets.at_most(
        "s to assemble 100,000 cells", cases.least_seconds(lambda: assemble(mesh), 3), 3
    )
    targets.at_most("s for --help", cases.least_seconds(lambda: command("--help"), 5), 0.5)
    demo = cases.least_seconds(lambda: command("run", "oscillating-circle"), 2)
    targets.at_most("s for the demo, from start to exit", demo, 15)
    return targets.missed


if __name__ == "__main__":
    sys.exit(bool(main()))
