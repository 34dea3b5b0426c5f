"""Quadratic objectives over cones: what a step becomes when it has terms written in cvxpy."""

from vemqp.qp.conic.program import ConeProgram, Cones
from vemqp.qp.conic.solver import ConicResult, ConicSolver, NoMinimiser, capable_backends

__all__ = ["ConeProgram", "Cones", "ConicResult", "ConicSolver", "NoMinimiser", "capable_backends"]
