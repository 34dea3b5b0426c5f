"""A re-entrant corner and a free boundary, after Bartels and Carstensen.

The solution is like r^(2/3) at the corner, so an even mesh would need millions of vertices. Asked
for an accuracy, `solve` finds where the small cells belong. For 3/4 < r < 5/4 it touches the
obstacle without force, so the computed free boundary may lie anywhere in that ring.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import vemqp


def polar(x, y):
    """r, the harmonic function r^(2/3) sin(2θ/3), and the cut-off's variable s."""
    r, angle = np.hypot(x, y), (np.arctan2(y, x) + np.pi / 4) % (2 * np.pi) - np.pi / 4
    return r, r ** (2 / 3) * np.sin(2 * angle / 3), np.clip(2 * r - 0.5, 0, 1)


def exact(x, y):
    _, harmonic, s = polar(x, y)
    return harmonic * (1 - s**3 * (10 - 15 * s + 6 * s**2))


def source(x, y):
    r, harmonic, s = polar(x, y)
    slope, bend = -60 * (s * (1 - s)) ** 2, -240 * s * (1 - s) * (1 - 2 * s)
    return -harmonic * (bend + 7 * slope / (3 * r)) - (r > 1.25)


problem = vemqp.Problem(source=source, exact=exact)
mesh = vemqp.meshes.voronoi(200, domain=shapely.box(-2, -2, 2, 2) - shapely.box(0, -2, 2, 0))
accuracy = 3e-3


def reference_values(solution):
    x, y = np.concatenate([solution.mesh.vertices, solution.mesh.centroids]).T
    error = np.abs(solution.evaluate(x, y) - exact(x, y)).max()
    return {"largest error, over max u": (error / exact(x, y).max(), 0.0)}


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh, accuracy=accuracy, progress=True)
    print(solution.estimate)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    figure, (plan, whole, corner) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    solution.plot(ax=plan)
    solution.mesh.plot(ax=whole)
    solution.mesh.plot(ax=corner).set(xlim=(-0.1, 0.1), ylim=(-0.1, 0.1), title="At the corner")
    for ax in whole, corner:
        ax.get_legend().remove()
    figure.savefig("l_shape.png")
