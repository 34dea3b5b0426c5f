"""Signorini contact: the obstacle is on one side of the boundary alone.

The left half of the bottom rests on it, and the right half lifts off.
"""

import matplotlib.pyplot as plt
import numpy as np

import vemqp


def exact(x, y):
    return np.hypot(x, y) ** 1.5 * np.cos(1.5 * np.arctan2(np.abs(y), x))


problem = vemqp.Problem(
    lower={"bottom": 0}, boundary={"left": exact, "right": exact, "top": exact}, exact=exact
)
mesh = vemqp.meshes.squares((120, 60), box=(-1, 1, 0, 1))


def reference_values(solution):
    return {"largest error": (solution.errors().max, 0.0)}


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    figure, (plan, bottom) = plt.subplots(2, 1, height_ratios=(2, 1), layout="constrained")
    solution.plot(ax=plan)
    x = np.linspace(-1, 1, 41)
    bottom.plot(x, exact(x, 0), label="exact")
    bottom.plot(x, solution.evaluate(x, 0), ".", label="computed")
    bottom.set(xlabel="x", ylabel="gap at the bottom")
    bottom.legend()
    figure.savefig("signorini.png")
