"""The Hessian of a loop's QPs. Any definite one gives the same answer; a good one, sooner."""

import numpy as np

from vemqp.arrays import Floats, Indices, largest
from vemqp.problem.samples import NotAllowed
from vemqp.stepping.anchors import loose_pieces
from vemqp.stepping.coefficients import CellMeans
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.equations import Equations
from vemqp.stepping.operators import Operators
from vemqp.stepping.system import System

_STILL_GOOD = 0.2  # a relative change in Q that does not pay for a new factorisation


class Hessians:
    """The symmetric part of the equations' derivative, with slopes that would spoil it cut off."""

    def __init__(self, discrete: Discretisation) -> None:
        self._discrete, self._nonlinear = discrete, discrete.problem.depends_on_u
        self._latest: System | None = None

    def near(self, equations: Equations, u: Floats) -> System:
        """The Hessian at `u`. It is the same object as before if that one still serves."""
        discrete, operators, tau = self._discrete, equations.operators, equations.tau
        if self._nonlinear:
            c, r, K = (operators := self._derivative(equations, u)).means
            least = 0.0 if tau is None else -0.5 * c / tau
            operators = operators.changed_to(CellMeans(c, np.maximum(r, least), K), operators.robin)
        if tau is None:
            operators = self._anchored(operators)
        if operators is equations.operators and not self._nonlinear:
            return discrete.system(equations)
        system = System(operators, discrete.boundary, tau)
        if self._latest is None or not _alike(self._latest, system):
            self._latest = system
        return self._latest

    def loose_at(self, equations: Equations, u: Floats) -> Indices:
        """The `loose_pieces` of a steady problem near `u`."""
        operators = self._derivative(equations, u) if self._nonlinear else equations.operators
        return loose_pieces(operators, self._discrete.boundary.is_fixed)

    def _derivative(self, equations: Equations, u: Floats) -> Operators:
        """With d(ru − f)/du as the reaction and d(αu − flux)/du as Robin terms, by secants."""
        discrete, t, (c, r, K) = self._discrete, equations.t, equations.operators.means
        if r.min() < 0 and not discrete.coefficients.samples["reaction"].field.depends_on_u:
            discrete.system(equations)  # refuses a reaction that makes the step nonconvex
        size = largest(u) or 1e-3
        for shift in (1e-4 * size, -1e-4 * size):  # the data may end at an obstacle
            try:
                (low, on_edges), (high, beside) = self._sinks(t, u), self._sinks(t, u + shift)
            except NotAllowed:
                continue
            r = (high - low) / shift
            slopes = [np.maximum((b - a) / shift, 0) for a, b in zip(on_edges, beside, strict=True)]
            rules = [part.rule for part in discrete.boundary.natural]
            robin = list(map(discrete.boundary.edge_mass, rules, slopes))
            break
        else:
            robin = equations.operators.robin
        return equations.operators.changed_to(CellMeans(c, r, K), robin)

    def _sinks(self, t: float, u: Floats) -> tuple[Floats, list[Floats]]:
        """ru − f by cell, and αu − flux at the points of each Neumann or Robin part."""
        discrete, space = self._discrete, self._discrete.space
        f = discrete.sources.density(t, u)
        r = discrete.coefficients.mean("reaction", t, u)
        outflows = [-part.inflow(t, u) for part in discrete.boundary.natural]
        return r * (space.projection.value @ u) - space.cell_means(f), outflows

    def _anchored(self, operators: Operators) -> Operators:
        """A weak reaction holds the loose pieces: the proximal point method."""
        mesh, (c, r, K) = operators.space.mesh, operators.means
        loose = loose_pieces(operators, self._discrete.boundary.is_fixed) >= 0
        if not loose.any():
            return operators
        conductivity = K if K.ndim == 1 else np.linalg.eigvalsh(K)[:, 0]
        weak = 0.01 * conductivity.min() / (np.ptp(mesh.vertices, axis=0) ** 2).sum()
        r = np.where(loose[mesh.cells.indices[mesh.cells.offsets[:-1]]], weak, r)
        return operators.changed_to(CellMeans(c, r, K), operators.robin)


def _alike(old: System, new: System) -> bool:
    """The diagonal tells of the roughest vectors, and the total of the smoothest."""
    A, B = old.template.hessian, new.template.hessian
    return bool(
        (np.abs(B.diagonal() - A.diagonal()) <= _STILL_GOOD * A.diagonal()).all()
        and abs(B.sum() - A.sum()) <= _STILL_GOOD * A.sum()
    )
