"""A backend of your own, checked against the built-in ones.

Run it with Python, or with: vemqp compare scenarios/own_backend.py --backends osqp
Look for its faults with: vemqp check scenarios/own_backend.py
"""

import numpy as np
from scipy.sparse.linalg import eigsh

import vemqp


class ProjectedGradient:
    """Nesterov's accelerated projected gradient method, restarted whenever it goes uphill."""

    name = "projected-gradient"

    def setup(self, qp):
        """Called once for each Hessian. It returns the function that is called for each step."""
        length = 1 / abs(qp.hessian).sum(axis=1).max()  # at most 1 / λ_max, by Gershgorin
        least = eigsh(qp.hessian, 1, sigma=0)[0][0] if qp.size > 1 else 1

        def solve(qp, start, tol):
            z, ahead, streak = start, start, 0
            for iteration in range(1, 20_001):
                z, previous = qp.clip(ahead - length * qp.gradient(ahead)), z
                # A short move can hide an error that is larger by the condition number.
                if np.abs(z - ahead).max() <= tol * length * least:
                    return vemqp.Answer(z, iteration)
                streak = 0 if (ahead - z) @ (z - previous) > 0 else streak + 1
                ahead = z + streak / (streak + 3) * (z - previous)
            return vemqp.Answer(z, iteration, converged=False)

        return solve


problem = vemqp.gallery.oscillating_circle()
mesh = vemqp.meshes.voronoi(300, box=(-1, 1, -1, 1))
steps = 20
backends = [ProjectedGradient()]

if __name__ == "__main__":
    print(vemqp.cross_validate(problem, mesh, steps=steps, backends=["osqp", *backends]))
