"""The default backend, assembly and the command."""

import itertools
import json
import subprocess
import sys
import tempfile

import cases
import numpy as np

import vemqp

BACKENDS = {"tuned": {}, "untuned": {"rho": 0.1, "adaptive_rho": True}}


def step_figures(path, name):
    """Means over steps 4 to 7 of the time in the backend and of OSQP's own; and the peak memory."""
    backend = vemqp.get_backend("osqp", **BACKENDS[name])
    run = vemqp.march(cases.circle(1e-3, 7), vemqp.read_mesh(path), steps=7, backend=backend)
    results = [step.result for step in itertools.islice(run, 3, None)]
    seconds = np.mean([(r.solve_time, r.details["solver_time"]) for r in results], axis=0)
    return [*seconds, cases.peak_gigabytes()]


def assemble(mesh):
    space = vemqp.Space(mesh)
    return space.mass, space.stiffness, space.load(1)


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output([sys.executable, "-m", "vemqp", *arguments], cwd=folder)


def table(targets):
    small, (tuned, own, peak), (untuned, *_) = (
        cases.in_new_process("default_backend.py", cases.mesh_file(unknowns), name)
        for unknowns, name in ((10_000, "tuned"), (100_000, "tuned"), (100_000, "untuned"))
    )
    assembly = cases.least_seconds(lambda: assemble(cases.voronoi(100_000)), 3)
    usage = cases.least_seconds(lambda: command("--help"), 5)
    demo = cases.least_seconds(lambda: command("run", "oscillating-circle"), 2)
    overheads = small[0] / small[1], tuned / own
    targets.at_most("GB of the default backend at 100,000 unknowns", peak, 1.5)
    targets.at_most("step through cvxpy over OSQP's own time", max(overheads), 1.3)
    targets.at_least("speed over OSQP's default ρ", untuned / tuned, 1.5)
    targets.at_most("s to assemble for 100,000 unknowns", assembly, 1.5)
    targets.at_most("s for --help", usage, 0.5)
    targets.at_most("s for the demo", demo, 15)
    return [
        ["Figure", "Measured"],
        [
            "A step at 10,000 and 100,000 unknowns",
            ", ".join(map(cases.duration, (small[0], tuned))),
        ],
        ["Those steps through cvxpy, over OSQP's own time", "{:.2f}, {:.2f}".format(*overheads)],
        ["Speed over OSQP's default ρ, at 100,000", untuned / tuned],
        ["Peak memory at 100,000", f"{peak:.2f} GB"],
        ["Assembly of M, A and a load, at 100,000", cases.duration(assembly)],
        ["The demo, from start to exit", cases.duration(demo)],
        ["`vemqp --help`", cases.duration(usage)],
    ]


if __name__ == "__main__":
    print(json.dumps(step_figures(*sys.argv[1:])))
