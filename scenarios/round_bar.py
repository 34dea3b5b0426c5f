"""Elastic-plastic torsion of a round bar, with the yield condition |∇u| ≤ 1 as a constraint.

The constraint's multiplier (its dual value) is positive where the material yields, beyond r = ½.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.collections import PolyCollection

import vemqp


def exact(x, y):
    """The exact stress function: a paraboloid in the elastic core, and a cone outside it."""
    r = np.hypot(x, y)
    return np.where(r >= 0.5, 1 - r, 0.75 - r**2)


problem = vemqp.Problem(
    source=4, constraints=lambda u: [cp.norm(u.gradient, 2, axis=1) <= 1], exact=exact
)
disc = shapely.Point(0, 0).buffer(1, quad_segs=32)
mesh = vemqp.meshes.voronoi(2000, domain=disc).with_smooth_boundaries()


def reference_values(solution):
    """Return each checked quantity as (computed value, reference value)."""
    return {"largest error": (solution.errors().max, 0.0)}


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    figure, (plan, force) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    solution.plot(ax=plan).set_title("Stress function")
    (dual,), cells = solution.duals(), solution.mesh.cells
    polygons = [solution.mesh.vertices[cell] for cell in cells]
    drawn = force.add_collection(PolyCollection(polygons, array=dual / solution.mesh.areas))
    figure.colorbar(drawn)
    force.set(xlim=(-1, 1), ylim=(-1, 1), aspect="equal", title="The dual value per unit area")
    figure.savefig("round_bar.png")
