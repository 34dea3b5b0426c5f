"""The multigrid backend against PETSc, OSQP and PIQP, on the same QP sequences.

    python benchmarks/contest.py [--sizes 1e4,1e5,1e6] [--cases small-dt,large-dt,ball]

PETSc is Debian's: apt-get install python3-petsc4py-real. Each contender runs alone in a process of
its own, with the unknowns in reverse Cuthill–McKee order and the same extrapolated starts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cases
import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

import vemqp
from vemqp.qp import QPSolver
from vemqp.stepping import Options, Run
from vemqp.tables import text_table

HERE = Path(__file__).parent
TARGET, LIMIT = 1e-8, 60  # relative error in max norm; seconds a step
# For each case: Δt, the steps passed over while the extrapolation settles, and the steps timed.
CASES = {"small-dt": (1e-3, 20, 5), "large-dt": (0.03, 3, 2), "ball": (None, 0, 1)}
LEFT_OUT = {"seconds": None, "settings": "left out: over a minute a step"}
OURS = {"multigrid": "multigrid", "multigrid-2": "multigrid, two threads"}
PETSC = {"icc": "PETSc, ICC", "boomeramg": "PETSc, BoomerAMG", "cholmod": "PETSc, CHOLMOD"}
OTHERS = {"osqp-default": "OSQP, default ρ", "osqp-tuned": "OSQP, vemqp's ρ", "piqp": "PIQP"}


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
    np.savez(path, entries=Q.data, indices=Q.indices, indptr=Q.indptr, **vectors, **before)
    return qp.size


def petsc_environment():
    homes = sorted(Path("/usr/lib/petscdir").glob("petsc*/*-real"))
    environment = {"PETSC_DIR": str(homes[-1])} if homes else {}
    environment |= os.environ
    found = Path("/usr/bin/python3").exists() and not (
        subprocess.run(
            ["/usr/bin/python3", "-c", "import petsc4py"], env=environment, capture_output=True
        ).returncode
    )
    if not found:
        print("PETSc is skipped: install Debian's python3-petsc4py-real to include it.")
    return environment if found else None


def race(name, path, petsc, earlier):
    python, script = ("/usr/bin/python3", "petsc") if name in PETSC else (sys.executable, "python")
    command = [python, HERE / f"peer_{script}.py", path, name, str(TARGET), str(LIMIT)]
    if "tol" in earlier:  # a larger mesh needs no looser tolerance than this
        command.append(str(earlier["tol"] * (0.1 if name == "piqp" else 10)))
    printed = subprocess.check_output(command, env=petsc if name in PETSC else None, text=True)
    return json.loads(printed.splitlines()[-1])


def judge(case, size, results, targets):
    ours, label = results["multigrid"], f"{case}, {size:,}"
    # A peer that was left out, or stopped, counts as taking the time limit.
    peers = {name: r["seconds"] or LIMIT for name, r in results.items() if name not in OURS}
    ratios = {name: seconds / ours["seconds"] for name, seconds in peers.items()}
    targets.at_most(f"{label}: multigrid's error", ours["error"], TARGET)
    targets.at_least(f"{label}: speed over the best peer", min(ratios.values()), 1)
    if case == "small-dt" and size >= 100_000 and PETSC.keys() <= ratios.keys():
        targets.at_least(f"{label}: speed over PETSc's best", min(map(ratios.get, PETSC)), 5)
    if case == "small-dt" and size == 100_000:
        targets.at_least(f"{label}: speed over OSQP at default ρ", ratios["osqp-default"], 25)


def hopeless(history):
    """The peers that would take over a minute a step at the next size, except for the best one."""
    if not history:
        return set()
    latest, before = history[-1], history[max(-2, -len(history))]
    expected = {
        name: t * max(10, 1.2 * t / (before[name]["seconds"] or t))
        if (t := r["seconds"])
        else np.inf
        for name, r in latest.items()
        if name not in OURS
    }
    best = min(expected, key=expected.get)
    return {name for name, seconds in expected.items() if seconds > LIMIT and name != best}


def table(results, labels):
    return text_table(
        [
            {
                "contender": labels[name],
                "ms a step": r["seconds"] and f"{1000 * r['seconds']:9,.1f}",
                "ratio": r["seconds"] and r["seconds"] / results["multigrid"]["seconds"],
                "error": r.get("error"),
                "iterations": r.get("iterations"),
                "settings": r.get("settings", f"stopped after {LIMIT} s"),
            }
            for name, r in results.items()
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", default="1e4,1e5,1e6")
    parser.add_argument("--cases", default=",".join(CASES))
    options, petsc, targets = parser.parse_args(), petsc_environment(), cases.Targets()
    labels = OURS | (PETSC if petsc else {}) | OTHERS
    for case in options.cases.split(","):
        history = []
        for size in (int(float(word)) for word in options.sizes.split(",")):
            results = dict.fromkeys(labels, LEFT_OUT)
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "sequence.npz")
                unknowns = store_sequence(case, size, path)
                for name in (name for name in labels if name not in hopeless(history)):
                    results[name] = race(name, path, petsc, history[-1][name] if history else {})
            history.append(results)
            print(f"\n{case}, {unknowns:,} unknowns\n{table(results, labels)}", flush=True)
            judge(case, size, results, targets)
    return targets.missed


if __name__ == "__main__":
    sys.exit(bool(main()))
