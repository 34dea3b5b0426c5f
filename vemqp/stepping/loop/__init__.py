"""Steps that one QP cannot state: those with drift, data that depends on u, or no anchor."""

from vemqp.stepping.loop.steps import LoopedSteps

__all__ = ["LoopedSteps"]
