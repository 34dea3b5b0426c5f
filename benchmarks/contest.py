"""The multigrid backend against PETSc, OSQP and PIQP, on the same QP sequences.

PETSc is Debian's: apt-get install python3-petsc4py-real. Each contender runs alone in a process of
its own, with the unknowns in reverse Cuthill–McKee order and the same extrapolated starts.
"""

import functools
import os
import subprocess
from pathlib import Path

import cases
import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

import vemqp
from vemqp.qp import QPSolver
from vemqp.stepping import Options, Run

TARGET, LIMIT = 1e-8, 60  # relative error in max norm; seconds a step
# For each case: Δt, the steps passed over while the extrapolation settles, and the steps timed.
CASES = {"Δt = 1e-3": (1e-3, 20, 5), "Δt = 0.03": (0.03, 3, 2), "Ball": (None, 0, 1)}
PETSC = {"icc": "PETSc ICC", "boomeramg": "PETSc BoomerAMG", "cholmod": "PETSc CHOLMOD"}
OTHERS = {"osqp-default": "OSQP, default ρ", "osqp-tuned": "OSQP, our ρ", "piqp": "PIQP"}
# Each race, its peers, and the speed that multigrid should reach over the best of them. The slower
# peers take minutes on the larger meshes.
RACES = [
    ("Δt = 1e-3", 10_000, [*PETSC, *OTHERS], 1),
    ("Δt = 1e-3", 100_000, ["icc", "boomeramg"], 10),
    ("Δt = 1e-3", 1_000_000, ["icc"], 10),
    ("Δt = 0.03", 10_000, [*PETSC, *OTHERS], 1),
    ("Δt = 0.03", 100_000, ["icc"], 1),
    ("Ball", 10_000, [*PETSC, *OTHERS], 2),
    ("Ball", 100_000, ["icc"], 1),
]
DEBIANS_PYTHON = "/usr/bin/python3"


def store_sequence(case, size, path):
    """The answers are solved to 1e-12. Every peer that comes within TARGET confirms them."""
    (dt, skipped, timed), mesh = CASES[case], cases.voronoi(size)
    if dt is None:
        run = Run(vemqp.gallery.membrane(), vemqp.Mesh(2 * mesh.vertices, mesh.cells), Options())
    else:
        run = Run(cases.circle(dt, skipped + timed), mesh, Options(steps=skipped + timed))
    solver, rows = QPSolver("multigrid", 1e-12), []
    for _ in range(skipped + timed):
        pending = run.state()
        qp, result = pending.qp, solver.solve(pending.qp, pending.start)
        rows = [*rows[-timed:], (qp.linear, qp.lower, qp.upper, qp.clip(pending.start), result.z)]
        run.accept(pending, result)
    order = reverse_cuthill_mckee(qp.hessian, symmetric_mode=True)
    Q = qp.hessian[order][:, order].sorted_indices()
    columns = np.array(rows).swapaxes(0, 1)[..., order]
    names = "linear", "lower", "upper", "start", "answer"
    vectors = {name: column[-timed:] for name, column in zip(names, columns, strict=True)}
    before = {"linear_before": columns[0, 0], "start_before": columns[3, 0]}
    matrix = {"entries": Q.data, "indices": Q.indices, "indptr": Q.indptr, "floor": qp.floor[order]}
    np.savez(path, **matrix, **vectors, **before)
    return qp.size


def petsc_environment():
    homes = sorted(Path("/usr/lib/petscdir").glob("petsc*/*-real"))
    return ({"PETSC_DIR": str(homes[-1])} if homes else {}) | os.environ


@functools.cache
def petsc_version():
    """None if PETSc is not installed."""
    command = [DEBIANS_PYTHON, "-c", "import petsc4py; print(petsc4py.__version__)"]
    try:
        return subprocess.check_output(command, env=petsc_environment(), text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        cases.note("PETSc is left out: install Debian's python3-petsc4py-real to include it.")
        return None


def race(name, path):
    if name in PETSC:
        script, where = (
            "peer_petsc.py",
            {"python": DEBIANS_PYTHON, "environment": petsc_environment()},
        )
    elif name == "release":
        script, name = "peer_python.py", "multigrid"
        where = {"environment": cases.release_environment()}
    else:
        script, where = "peer_python.py", {"environment": cases.current_environment()}
    return cases.in_new_process(script, path, name, TARGET, LIMIT, **where)


def seconds(result):
    """A contender that was stopped took the time limit at least."""
    return result["seconds"] or LIMIT


def table(targets):
    columns, rows = {"release": cases.RELEASE} | PETSC | OTHERS, []
    for case, size, peers, lead in RACES:
        path, label = cases.scratch("sequence.npz"), f"{case}, {size:,}"
        unknowns, results = store_sequence(case, size, path), {}
        peers = [name for name in peers if name not in PETSC or petsc_version()]
        for name in [*["release"] * (size < 1_000_000), "multigrid", *peers]:
            results[name] = race(name, path)
            cases.note(f"{label}, {name}: {results[name]}")
        if lead > 1 and size < 1_000_000:  # by turns, so that a busy spell weighs on both alike
            for name in ["multigrid", *sorted(peers, key=lambda n: seconds(results[n]))[:1]] * 2:
                results[name] = min(results[name], race(name, path), key=seconds)
        ours = results.pop("multigrid")
        ratios = {name: seconds(result) / ours["seconds"] for name, result in results.items()}
        targets.at_most(f"{label}: multigrid's error", ours["error"], TARGET)
        if peers:
            targets.at_least(
                f"{label}: speed over the best peer", min(map(ratios.get, peers)), lead
            )
        for name, result in results.items():
            if result.get("error", np.inf) > TARGET:
                ratios[name] = f"over {ratios[name]:,.0f}"
        rows.append(
            [case, f"{unknowns:,}", cases.duration(ours["seconds"]), *map(ratios.get, columns)]
        )
    return [["Case", "Unknowns", "`multigrid`", *columns.values()], *rows]
