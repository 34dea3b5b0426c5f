"""Sand falls evenly on a round table, and slides off wherever its slope would exceed 1.

There is no diffusion, so each step is a projection onto the set where |∇u| ≤ 1.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import shapely

import vemqp


def exact(x, y, t):
    """The exact height: a flat top that rises, within a cone of slope 1."""
    return np.minimum(t, 1 - np.hypot(x, y))


problem = vemqp.Problem(
    source=1,
    diffusion=0,
    constraints=lambda u: [cp.norm(u.gradient, 2, axis=1) <= 1],
    final_time=1,
    exact=exact,
)
disc = shapely.Point(0, 0).buffer(1, quad_segs=32)
mesh = vemqp.meshes.voronoi(1500, domain=disc).with_smooth_boundaries()
steps = 10


def reference_values(solution):
    """Return each checked quantity as (computed value, reference value)."""
    return {"largest error": (solution.errors().max, 0.0)}


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh, steps=steps)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    figure, (plan, section) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    solution.plot(t=0.6, ax=plan)
    x = np.linspace(-0.99, 0.99, 199)
    for t in (0.3, 0.6, 1):
        section.plot(x, solution.evaluate(x, 0, t), label=f"t = {t}")
    section.set(xlabel="x", aspect="equal", title="Section at y = 0")
    section.legend()
    figure.savefig("sandpile.png")
