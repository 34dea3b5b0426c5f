"""Truncated multigrid, whose work per iteration is linear in the unknowns."""

from collections.abc import Mapping
from typing import Any, ClassVar

from vemqp.arguments import positive_integer
from vemqp.errors import SolverError
from vemqp.qp.backends.multigrid.newton import TruncatedNewton
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Solve
from vemqp.qp.box import BoxQP


class Multigrid(NamedBackend):
    defaults: ClassVar[Mapping[str, Any]] = {"threads": None, "max_iter": 5000}

    def setup(self, qp: BoxQP) -> Solve:
        threads, max_iter = self.settings["threads"], self.settings["max_iter"]
        if threads is not None:
            positive_integer("threads", threads, SolverError)
        return TruncatedNewton(
            qp, threads, positive_integer("max_iter", max_iter, SolverError)
        ).solve
