"""What happens when a datum cannot be resolved within the budget, or cannot be examined at all."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from vemqp.adaptivity.goal import Resource
from vemqp.errors import ProblemError
from vemqp.stepping.data.datum import Datum

logger = logging.getLogger(__name__)


class Unresolved(NamedTuple):
    """The relative size of what is missed of a datum, its name, and what it would need more of.

    The resource is None if no mesh would do, since the cells are as small as rounding allows.
    """

    error: float = 0.0
    name: str = ""
    resource: Resource | None = None

    def and_also(self, other: "Unresolved") -> "Unresolved":
        """Return whichever of the two has the larger error."""
        return other if other.error > self.error else self


@contextmanager
def skipped_if_it_fails(datum: Datum | None) -> Iterator[None]:
    """Leave the block if the datum's function fails. A run needs it only at its own points."""
    try:
        yield
    except ProblemError as error:
        name = "A point source" if datum is None else datum.field.name
        logger.info("%s is not examined further, because %s", name, error)
