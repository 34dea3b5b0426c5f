"""How a problem is run."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from vemqp.errors import ProblemError
from vemqp.qp import DEFAULT_TOL, Backend, QPSolver
from vemqp.stepping.schemes import SCHEMES
from vemqp.vem import Space
from vemqp.vem.lumped import LumpedSpace

MASSES = {"consistent": Space, "lumped": LumpedSpace}


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The options that `solve` describes, checked once and passed on as one value."""

    steps: int | None = None
    times: ArrayLike | None = None
    scheme: str = "euler"
    mass: str = "consistent"
    backend: str | Backend | None = None
    tol: float = DEFAULT_TOL
    warm_start: bool = True
    progress: bool = False

    def __post_init__(self) -> None:
        QPSolver("osqp" if self.backend is None else self.backend, self.tol)
        for name, choices in (("scheme", SCHEMES), ("mass", MASSES)):
            if (given := getattr(self, name)) not in list(choices):
                raise ProblemError(f"unknown {name} {given!r}; choose from {', '.join(choices)}")
