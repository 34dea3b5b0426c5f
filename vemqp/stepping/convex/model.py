"""A step with cvxpy terms, as users see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import cvxpy as cp
import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.errors import ProblemError
from vemqp.problem import Problem
from vemqp.problem.terms import stated_terms
from vemqp.qp import BoxQP
from vemqp.stepping.convex.unknown import Measures, Unknown
from vemqp.stepping.equations import Equations


@dataclass(frozen=True, eq=False)
class ConvexModel:
    """Minimise ½zᵀQz − bᵀz + τE(z) within the constraints. `box` is the part without terms."""

    box: BoxQP
    _problem: Problem = field(repr=False)
    _measures: Measures = field(repr=False)
    _equations: Equations = field(repr=False)
    _free: Indices = field(repr=False)
    _fixed_values: Floats = field(repr=False)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.box.size

    def to_cvxpy(self) -> cp.Problem:
        """As `BoxQP.to_cvxpy`, with the energy added, and the problem's constraints last."""
        plain, t, tau = self.box.to_cvxpy(), self._equations.t, self._equations.tau
        known = np.zeros(len(self._equations.history))
        known[np.delete(np.arange(len(known)), self._free)] = self._fixed_values
        spread = sparse.eye_array(len(known), format="csc")[:, self._free]
        values = spread @ plain.variables()[0] + known
        history = None if tau is None else self._equations.history
        energy, constraints = stated_terms(
            self._problem, Unknown(self._measures, values, t, history)
        )
        objective = plain.objective.expr + (tau or 1) * cp.sum(energy)
        return cp.Problem(cp.Minimize(objective), [*plain.constraints, *constraints])

    def save(self, path: str | Path) -> NoReturn:
        """Refused, since the QP files hold bounds alone."""
        raise ProblemError(
            "a step with constraints= or energy= is no box QP, so it cannot be saved as one; "
            "to_cvxpy() gives it as a cvxpy problem"
        )
