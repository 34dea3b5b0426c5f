"""Truncated multigrid, whose work per iteration is linear in the unknowns."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from vemqp.arguments import positive_integer
from vemqp.errors import SolverError
from vemqp.qp.backends.multigrid.newton import TruncatedNewton
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Solve
from vemqp.qp.box import BoxQP


class Multigrid(NamedBackend):
    """`threads` has no effect: a second thread gains too little to be worth its code."""

    defaults: ClassVar[Mapping[str, Any]] = {"threads": None, "max_iter": 5000}

    def check_settings(self) -> None:
        for name, value in self.settings.items():
            if (name, value) != ("threads", None):
                positive_integer(f"backend {self.name!r}: {name}", value, SolverError)

    def setup(self, qp: BoxQP) -> Solve:
        _load_kernels()
        return TruncatedNewton(qp, int(self.settings["max_iter"]))


@cache
def _load_kernels() -> None:
    """Solve for a loaded string, so that compiling counts as set-up and not as a solve."""
    size = 200
    Q = sparse.diags_array([-0.5, 1.0, -0.5], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    string = BoxQP.unchecked(Q).with_data(
        np.linspace(-1, 1, size), np.zeros(size), np.full(size, np.inf)
    )
    TruncatedNewton(string, max_iter=3)(string, string.lower, 0.0)
