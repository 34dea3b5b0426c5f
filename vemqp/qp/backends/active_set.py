"""The reference backend: active sets with a sparse direct solver, exact to rounding."""

from collections.abc import Mapping
from typing import Any, ClassVar

from vemqp.arguments import positive_integer
from vemqp.arrays import Floats
from vemqp.errors import SolverError
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.faces import MOST_FACES, Faces


class ActiveSet(NamedBackend):
    defaults: ClassVar[Mapping[str, Any]] = {"max_iter": MOST_FACES}

    def check_settings(self) -> None:
        positive_integer("max_iter", self.settings["max_iter"], SolverError)

    def setup(self, qp: BoxQP) -> Solve:
        faces = Faces(qp.hessian, most=self.settings["max_iter"])

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            z, is_found = faces.solve(qp, start)
            return Answer(z, faces.visited, is_found, {"safeguarded": faces.safeguarded})

        return solve
