"""Numbers that tell one run's data from another's.

Functions cannot be compared, and a hash of their values would change with the last digit of a sine
on another machine. So the data are sampled at many times, and reduced to a few sums.
"""

from collections import defaultdict

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.problem.samples import NotAllowed
from vemqp.stepping.run import Run

_SAMPLED_TIMES = 33


def signature(run: Run) -> dict[str, Floats]:
    """For each part of the run's statement, numbers that change when it does.

    A part that the run does without has no entry, so older checkpoints have the same names.
    """
    discrete, boundary, grid = run.discrete, run.discrete.boundary, run.grid
    sums, u = defaultdict(list), _probe(run)
    for n, t in enumerate(grid.spread(_SAMPLED_TIMES)):
        lower, upper = discrete.obstacles.at(t)
        parts = {
            "source": [discrete.sources.density(t, u)],
            "boundary_data": [boundary.values(t), *boundary.loads(t, u)],
            "Robin_coefficients": [matrix.data for matrix in boundary.matrices(t, u)],
            "obstacles": [np.where(np.isfinite(bound), bound, 0) for bound in (lower, upper)],
            "exact_solution": [] if discrete.exact is None else [discrete.exact(t)],
        }
        if n == 0:
            parts["initial_state"] = [discrete.initial]
            parts["constraints"] = [boundary.is_fixed, np.isfinite(lower), np.isfinite(upper)]
        if n == 0 or discrete.coefficients.varies:
            means = discrete.coefficients.at(t, u)
            parts |= {name: [values] for name, values in means._asdict().items()}
        if run.problem.point_sources:
            parts["point_sources"] = [discrete.sources.point_load(t)]
        if discrete.drift:
            parts["drift"] = [discrete.drift.velocity(t)]
        if run.problem.has_terms:
            parts["cvxpy_terms"] = run.kind.fingerprint(t, u)
        if n == 0 and run.options.mass != "consistent":
            parts["mass_matrix"] = [discrete.space.vertex_areas]
        for name, arrays in parts.items():
            values = np.concatenate([[], *map(np.ravel, arrays)])
            weights = np.arange(len(values)) * 0.618034 % 1
            sums[name].append([np.abs(values).sum(), values @ weights])
    times = np.array([grid.time(n) for n in range(grid.steps + 1)])
    return {"time_steps": times} | {name: np.array(rows) for name, rows in sums.items()}


def _probe(run: Run) -> Floats:
    """Values of u at which to sample data that depends on it: the start's, and some beside them."""
    discrete, start = run.discrete, run.kind.first_guess
    if not run.problem.depends_on_u:
        return start
    size = max(largest(start), largest(discrete.boundary.values(run.grid.final_time))) or 1.0
    u = start + 0.1 * size * (np.arange(len(start)) * 0.618034 % 1)
    u = np.clip(u, *discrete.obstacles.at(run.grid.start_time))
    try:
        discrete.check_ahead(run.grid.spread(_SAMPLED_TIMES), u)
    except NotAllowed:
        return start
    return u
