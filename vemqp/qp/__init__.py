"""Quadratic programmes with bounds: statement, certificate and solvers. It knows no meshes."""

from vemqp.qp.backends import available_backends, get_backend
from vemqp.qp.backends.protocol import Answer, Backend
from vemqp.qp.box import BoxQP
from vemqp.qp.certificate import Certificate
from vemqp.qp.result import QPResult
from vemqp.qp.solver import DEFAULT_TOL, QPSolver, solve_qp

__all__ = [
    "DEFAULT_TOL",
    "Answer",
    "Backend",
    "BoxQP",
    "Certificate",
    "QPResult",
    "QPSolver",
    "available_backends",
    "get_backend",
    "solve_qp",
]
