"""Steps with terms written in cvxpy. Importing this package imports cvxpy."""

from vemqp.stepping.convex.steps import ConvexSteps

__all__ = ["ConvexSteps"]
