"""What is left of a datum that the mesh or the steps could not be made to resolve."""

from typing import NamedTuple

from vemqp.adaptivity.goal import Resource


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
