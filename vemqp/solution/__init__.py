"""A run's results, and what can be read from them."""

from vemqp.solution.solution import Solution
from vemqp.solution.solving import solve

__all__ = ["Solution", "solve"]
