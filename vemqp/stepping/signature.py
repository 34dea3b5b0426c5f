"""Numbers that tell one run's data from another's.

Functions cannot be compared, and a hash of their values would change with the last digit of a sine
on another machine. So the data are sampled at many times, and reduced to a few sums.
"""

from collections import defaultdict

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping.run import Run

_SAMPLED_TIMES = 33


def signature(run: Run) -> dict[str, Floats]:
    """For each part of the run's statement, numbers that change when it does."""
    discrete, boundary, grid = run.discrete, run.discrete.boundary, run.grid
    exact = None if run.problem.exact is None else run.problem.field("exact").at(run.mesh.vertices)
    sums = defaultdict(list)
    for n, t in enumerate(grid.spread(_SAMPLED_TIMES)):
        lower, upper = discrete.obstacles.at(t)
        parts = {
            "source": [discrete.source(t)],
            "boundary_data": [boundary.values(t), *boundary.loads(t)],
            "Robin_coefficients": [matrix.data for matrix in boundary.matrices(t)],
            "obstacles": [np.where(np.isfinite(bound), bound, 0) for bound in (lower, upper)],
            "exact_solution": [] if exact is None else [exact(t)],
        }
        if n == 0:
            parts["initial_state"] = [discrete.initial]
            parts["constraints"] = [boundary.is_fixed, np.isfinite(lower), np.isfinite(upper)]
        if n == 0 or discrete.coefficients.varies:
            parts |= {
                name: [means] for name, means in discrete.coefficients.at(t)._asdict().items()
            }
        for name, arrays in parts.items():
            values = np.concatenate([[], *map(np.ravel, arrays)])
            weights = np.arange(len(values)) * 0.618034 % 1
            sums[name].append([np.abs(values).sum(), values @ weights])
    times = np.array([grid.time(n) for n in range(grid.steps + 1)])
    return {"time_steps": times} | {name: np.array(rows) for name, rows in sums.items()}
