"""A QP as a test for solvers."""

from vemqp.arrays import Floats
from vemqp.qp.box import BoxQP


class PosedQP(BoxQP):
    """A `BoxQP` with what it takes to repeat a solve, and to judge it. `save` keeps all of it.

    Attributes
    ----------
    start
        Where the solver is to begin, or None.
    answer
        The minimiser, or None.
    earlier
        QPs with the same Hessian that are to be solved first, with the same set-up.
    """

    start: Floats | None = None
    answer: Floats | None = None
    earlier: tuple["PosedQP", ...] = ()

    def with_data(self, linear: Floats, lower: Floats, upper: Floats) -> BoxQP:
        """A plain QP, since the answer belongs to the old data."""
        return BoxQP.unchecked(self.hessian, self.floor).with_data(linear, lower, upper)


def posed(
    qp: BoxQP,
    start: Floats | None = None,
    answer: Floats | None = None,
    earlier: tuple[PosedQP, ...] = (),
) -> PosedQP:
    """`qp`, sharing its arrays, with those attributes."""
    test = PosedQP.__new__(PosedQP)
    vars(test).update(vars(qp), start=start, answer=answer, earlier=earlier)
    return test
