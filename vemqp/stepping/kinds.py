"""Which kind of step a problem needs."""

from vemqp.stepping.anchors import loose_pieces
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.loop import LoopedSteps
from vemqp.stepping.plain import PlainSteps


def kind_of_step(discrete: Discretisation) -> PlainSteps:
    """One box QP if that can state the step, and otherwise a loop around it."""
    problem, kind = discrete.problem, PlainSteps(discrete)
    if problem.drift is not None or problem.depends_on_u or _is_loose(discrete):
        return LoopedSteps(kind)
    return kind


def _is_loose(discrete: Discretisation) -> bool:
    if not discrete.problem.steady:
        return False
    operators = discrete.operators(0.0, discrete.initial)
    return bool((loose_pieces(operators, discrete.boundary.is_fixed) >= 0).any())
