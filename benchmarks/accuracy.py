"""Compare the error estimate with the true error, and measure the search for an accuracy.

This gives the figures of docs/reference/accuracy.md. Times are CPU seconds. Name parts to run only
those: estimates, searches, quantities, cost, corner, circle, refinement, checks.
"""

import sys
import warnings
from pathlib import Path
from time import process_time

import cases
import numpy as np
from closed_forms import CASES, FAMILIES, true_error

import vemqp
from vemqp.errors import ResolutionWarning
from vemqp.gallery.script import Script
from vemqp.stepping import Options, Run
from vemqp.stepping.data.datum import function_data
from vemqp.stepping.diagnostics.missed_data import missed_data


def timed(work, *arguments, **options):
    """Call `work`, and return its result and its CPU seconds."""
    began = process_time()
    return work(*arguments, **options), process_time() - began


def sizes(solution):
    """Describe a solution's numbers of vertices and steps."""
    return f"{len(solution.mesh.vertices):,} vertices, {len(solution.stats)} steps"


def estimates(targets):
    """Divide the estimate by the true error, for each case on each family of meshes."""
    for name, (problem, make, smooth) in CASES.items():
        ratios = []
        for family in FAMILIES:
            for n in (8, 16) if problem.has_terms else (8, 16, 32):
                options = {"steps": None if problem.steady else n, "backend": "auto"}
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", ResolutionWarning)
                    solution = vemqp.solve(problem, make(family, n), estimate=True, **options)
                ratios.append(solution.estimate.total / true_error(solution, problem.exact))
        what = f"{name}: estimate / error is {min(ratios):.2f} to {max(ratios):.2f}; factor"
        targets.at_most(what, max(max(ratios), 1 / min(ratios)), 1.25 if smooth else 2)


def searches(targets):
    """Divide the true error after a search by the accuracy that was asked for."""
    for name, (problem, make, _) in CASES.items():
        accuracy, shares = {"sandpile": 1e-1, "two phases": 1e-2}.get(name, 3e-3), []
        for number, family in enumerate(FAMILIES):
            options = {"scheme": ("bdf2", "euler")[number % 2], "backend": "auto", "keep": "last"}
            solution = vemqp.solve(problem, make(family, 8), accuracy=accuracy, **options)
            shares.append(true_error(solution, problem.exact) / accuracy)
        targets.at_most(f"{name}: error / {accuracy:g}, from {min(shares):.2f} to", max(shares), 1)


def quantities(targets):
    """Do the same for searches that aim at one number."""
    put, membrane, melting = (
        vemqp.gallery.script("american-put"),
        CASES["membrane"],
        CASES["melting"],
    )
    drift = 0.05 - np.array([0.2, 0.3]) ** 2 / 2
    wanted = {
        "membrane's contact area": (membrane, lambda s: s.contact_area(), 1.530444, 3e-3),
        "membrane's flux": (membrane, lambda s: s.flux(), -4.274196, 1e-3),
        "membrane at (1, 0)": (membrane, lambda s: s.evaluate(1, 0), 0.4715199, 1e-3),
        "ice left": (melting, lambda s: s.contact_area(), 0.25 * (1.5 - 1.240125), 1e-2),
        "put's price": (
            (put.problem, lambda family, n: FAMILIES[family](n, box=(3.1, 6.1, 3.1, 6.1))),
            lambda s: s.evaluate(*np.log(100) + drift),
            7.010177,
            3e-3,
        ),
    }
    for name, ((problem, make, *_), quantity, reference, accuracy) in wanted.items():
        options = {"accuracy": accuracy, "quantity": quantity, "scheme": "bdf2", "backend": "auto"}
        values = [quantity(vemqp.solve(problem, make(f, 8), **options)) for f in FAMILIES]
        shares = np.abs(np.array(values) / reference - 1) / accuracy
        targets.at_most(f"{name}: error / {accuracy:g}, from {min(shares):.2f} to", max(shares), 1)


def cost(targets):
    """Divide the time of a search by that of one solve with its final mesh and steps."""
    asked = {"hill": 1e-3, "harmonic": 1e-4, "membrane": 1e-3, "cooling": 1e-2, "circle": 1e-2}
    for backend in None, "multigrid":
        for name, accuracy in asked.items():
            (problem, make, _), ratios = CASES[name], []
            for family in FAMILIES:
                mesh, options = make(family, 8), {"backend": backend, "keep": "last"}
                solution, whole = timed(vemqp.solve, problem, mesh, accuracy=accuracy, **options)
                times = None if problem.steady else np.append(0, solution.stats.times)
                _, one = timed(vemqp.solve, problem, solution.mesh, times=times, **options)
                ratios.append(whole / one)
            what = f"{name}, by {solution.backend}: search / one solve, from {min(ratios):.1f} to"
            targets.at_most(what, max(ratios), 15)


def corner(targets):
    """Compare adaptive with uniform refinement on the L-shape.

    Uniform refinement is timed by its last solve alone, until that is 20 times slower. Beyond
    280,000 vertices its time is extrapolated, with an error that falls as h^(2/3) and a cost that
    is linear in the vertices.
    """
    script = vemqp.gallery.script("l-shape")
    problem = script.problem
    for backend in "multigrid", None:
        solution, seconds = timed(vemqp.solve, problem, script.mesh, accuracy=3e-3, backend=backend)
        name = f"L-shape, by {solution.backend}"
        targets.at_most(f"{name}: error", true_error(solution, problem.exact), 3e-3)
        targets.at_most(f"{name}: vertices", len(solution.mesh.vertices), 15_000)
        mesh, error, uniform_seconds = script.mesh, np.inf, 0
        while error > 3e-3 and uniform_seconds < 20 * seconds and len(mesh.vertices) < 2e5:
            mesh = mesh.refine()
            uniform, uniform_seconds = timed(vemqp.solve, problem, mesh, backend=backend)
            error = np.abs(uniform.values - uniform.exact).max() / uniform.exact.max()
        what = f"{name}: {uniform_seconds:.0f} s for {error:.1e}"
        what += f" on a uniform mesh of {len(mesh.vertices):,} vertices"
        if uniform_seconds < 20 * seconds and error > 3e-3:
            uniform_seconds *= (error / 3e-3) ** 3
            what += f", so {uniform_seconds:.0f} s for 3e-3"
        targets.at_least(f"{what}, over {seconds:.1f} s", uniform_seconds / seconds, 20)


def circle(targets):
    """Solve the oscillating circle to 1e-3 with each time scheme."""
    problem, make, _ = CASES["circle"]
    for scheme, backend in ("bdf2", None), ("bdf2", "multigrid"), ("euler", "multigrid"):
        options = {"scheme": scheme, "backend": backend, "keep": "last"}
        solution, seconds = timed(
            vemqp.solve, problem, make("voronoi", 14), accuracy=1e-3, **options
        )
        what = f"circle, {scheme} by {solution.backend}: {sizes(solution)}, {seconds:.0f} s; error"
        targets.at_most(what, true_error(solution, problem.exact), 1e-3)


def refinement(targets):
    """Compare the time to split every cell with the time to assemble the matrices."""

    def assemble(mesh):
        space = vemqp.Space(mesh)
        return space.mass, space.stiffness, space.load(lambda x, y: x)

    for name, mesh in (
        ("Voronoi", vemqp.meshes.voronoi(100_000)),
        ("square", vemqp.meshes.squares(316)),
    ):
        splitting = min(timed(mesh.refine)[1] for _ in range(3))
        assembling = min(timed(assemble, mesh)[1] for _ in range(3))
        what = f"{splitting:.2f} s to split 100,000 {name} cells, over their assembly"
        targets.at_most(what, splitting / assembling, 2)


def checks(targets):
    """Divide the time in which a plain run checks its data by that of the whole run.

    The runs are the gallery's plain ones that have functions as data, and two on 1,000 cells.
    """
    runs = {name: vemqp.gallery.script(name) for name in vemqp.gallery.NAMES}
    heater = vemqp.Problem(source=lambda x, y, t: (x < 0.3) * (t < 0.35), final_time=1)
    runs["heater"] = Script(Path(), heater, vemqp.meshes.voronoi(1000), steps=100)
    hill = CASES["hill"].problem
    runs["steady hill"] = Script(Path(), hill, vemqp.meshes.voronoi(1000))
    for name, script in runs.items():
        options = {key: getattr(script, key) for key in ("steps", "times", "scheme", "mass")}
        run = Run(script.problem, script.mesh, Options(**options))
        if script.accuracy is None and function_data(run.discretisation, run.grid):
            check = min(timed(list, missed_data(run.discretisation, run.grid))[1] for _ in range(3))
            _, whole = timed(vemqp.solve, script.problem, script.mesh, **options)
            what = f"{name}: {1e3 * check:.0f} ms to check the data, over {whole:.2f} s"
            targets.at_most(what, check / whole, 0.05)


PARTS = estimates, searches, quantities, cost, corner, circle, refinement, checks

if __name__ == "__main__":
    targets = cases.Targets()
    for backend in "osqp", "multigrid":  # load them now, so that no search is charged for it
        vemqp.solve(vemqp.Problem(source=1), vemqp.meshes.squares(60), backend=backend)
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part(targets)
    sys.exit(bool(targets.missed))
