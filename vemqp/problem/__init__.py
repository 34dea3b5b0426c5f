"""The continuous problem: its statement, its conditions and its data. It knows no mesh."""

from vemqp.problem.conditions import Dirichlet, Neumann, Robin
from vemqp.problem.data import PerCell
from vemqp.problem.problem import Problem

__all__ = ["Dirichlet", "Neumann", "PerCell", "Problem", "Robin"]
