"""Elastic-plastic torsion of a square bar.

The stress function u has |∇u| ≤ 1, which is the same as |u| ≤ the distance to the boundary.
Where u touches that bound, the material yields.
"""

import numpy as np

import vemqp

TWIST = 5.0


def distance(x, y):
    return np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y))


problem = vemqp.Problem(source=TWIST, lower=lambda x, y: -distance(x, y), upper=distance)
mesh = vemqp.meshes.squares(128)


def reference_values(solution):
    return {"energy": (solution.energy, -0.418495)}


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    ax = solution.plot()
    ax.set_title(f"Stress function; {solution.contact_area():.0%} of the section is plastic")
    ax.figure.savefig("torsion.png")
