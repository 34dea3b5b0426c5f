"""The lowest-order virtual element method: matrices and loads. It knows nothing of solvers."""

from vemqp.vem.space import Space

__all__ = ["Space"]
