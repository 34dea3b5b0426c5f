"""Estimating the error of the mesh and the steps, and refining both until it is small enough."""

from vemqp.adaptivity.estimating import with_estimate
from vemqp.adaptivity.goal import Goal
from vemqp.adaptivity.searching import search

__all__ = ["Goal", "search", "with_estimate"]
