"""A run's results, and what can be read from them."""

from vemqp.solution.solution import Solution

__all__ = ["Solution"]
