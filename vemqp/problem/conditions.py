"""Conditions on the boundary, and on named curves inside the domain."""

from dataclasses import dataclass

from vemqp.problem.data import Data


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """u = g."""

    g: Data = 0


@dataclass(frozen=True, eq=False)
class Neumann:
    """K∇u·n = flux, with n the outward normal: a positive flux feeds the domain.

    On a curve inside the domain, it is a source per unit length.
    """

    flux: Data = 0


@dataclass(frozen=True, eq=False)
class Robin:
    """K∇u·n + alpha u = flux, with alpha ≥ 0."""

    alpha: Data
    flux: Data = 0


Condition = Dirichlet | Neumann | Robin
