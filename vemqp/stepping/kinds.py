"""Which kind of step a problem needs."""

from vemqp.stepping.anchors import loose_pieces
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.loop import LoopedSteps
from vemqp.stepping.plain import PlainSteps
from vemqp.stepping.times import TimeGrid


def kind_of_step(discrete: Discretisation, grid: TimeGrid) -> PlainSteps:
    """One box QP, or one convex program; and a loop around it if that cannot state the step."""
    problem, kind = discrete.problem, PlainSteps(discrete)
    if problem.has_terms:
        from vemqp.stepping.convex import ConvexSteps  # cvxpy takes a second to import

        kind = ConvexSteps(discrete, grid.spread(3))
    if problem.drift is not None or problem.depends_on_u or _is_loose(discrete):
        return LoopedSteps(kind)
    return kind


def _is_loose(discrete: Discretisation) -> bool:
    if not discrete.problem.steady:
        return False
    operators = discrete.operators(0.0, discrete.initial)
    return bool((loose_pieces(operators, discrete.boundary.is_fixed) >= 0).any())
