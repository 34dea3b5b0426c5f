"""How far a solution is thought to be from the true one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from vemqp.arrays import Floats
from vemqp.wording import place

INTERRUPTED = "the search was interrupted"
_DOMINANT = 2  # times the other part


class Round(NamedTuple):
    """One solution tried in a search for an accuracy."""

    vertices: int
    steps: int
    estimate: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """The error that the mesh and the time steps leave. It is an estimate, not a bound.

    Attributes
    ----------
    total
        The largest error of `Solution.evaluate`, anywhere at the final time, over the largest |u|.
        With a `quantity`, it is the relative error of that number.
    space, time
        The error that would be left with endless steps, and with an endlessly fine mesh. They can
        peak at different places, or cancel, so `total` may be less than their sum.
    cells
        Where the error in space comes from: one number per cell, the largest being `space`.
    worst
        The centroid of the cell with that largest number.
    quantity
        The value of the number that was aimed at, or None.
    accuracy, rounds
        What a search was asked for, or None; and its rounds, as (vertices, steps, estimate).
    reached, stopped
        False if the search stopped short of `accuracy`; and then the reason, with its cure.
    """

    total: float
    space: float
    time: float
    cells: Floats
    worst: tuple[float, float]
    quantity: float | None = None
    accuracy: float | None = None
    rounds: tuple[Round, ...] = ()
    reached: bool = True
    stopped: str | None = None

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return self.stopped == INTERRUPTED

    @property
    def size(self) -> str:
        """The error and its parts, in words."""
        of = "the largest |u|" if self.quantity is None else f"the quantity, {self.quantity:.7g}"
        parts = f" (space {self.space:.1e}, time {self.time:.1e})" if self.time else ""
        return f"about {self.total:.1e} of {of}{parts}"

    @property
    def advice(self) -> str:
        """What to refine, or how the search ended, in words."""
        if self.accuracy is not None and self.reached:
            return f"within the {self.accuracy:g} asked for"
        if self.stopped is not None:
            seat = f"near {self.where}" if self.space >= self.time else "in the time steps"
            safely = " with a safe margin" if self.total <= (self.accuracy or 0) else ""
            return (
                f"the {self.accuracy:g} asked for was not reached{safely}. The error is largest "
                f"{seat}, and {self.stopped}"
            )
        mesh = f"refine the mesh, above all near {self.where}"
        if not self.total:
            cure = "refining changes nothing"
        elif self.space >= _DOMINANT * self.time:
            cure = mesh
        elif self.time >= _DOMINANT * self.space:
            cure = "take more time steps"
        else:
            cure = f"take more time steps, and {mesh}"
        return cure if self.reached else f"the {self.accuracy:g} asked for was not reached: {cure}"

    @property
    def where(self) -> str:
        """`worst`, as messages name a place."""
        return place(self.worst)

    def to_dict(self) -> dict[str, Any]:
        """Everything but `cells`, as JSON can hold it."""
        plain = {name: value for name, value in vars(self).items() if name != "cells"}
        return plain | {"worst": list(self.worst), "rounds": [r._asdict() for r in self.rounds]}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any], cells: Floats) -> "Estimate":
        """The reverse of `to_dict`. Raises KeyError, TypeError or ValueError on anything else."""
        x, y = map(float, plain["worst"])
        quantity, accuracy = plain["quantity"], plain["accuracy"]
        return cls(
            total=float(plain["total"]),
            space=float(plain["space"]),
            time=float(plain["time"]),
            cells=cells,
            worst=(x, y),
            quantity=None if quantity is None else float(quantity),
            accuracy=None if accuracy is None else float(accuracy),
            rounds=tuple(
                Round(int(r["vertices"]), int(r["steps"]), float(r["estimate"]))
                for r in plain["rounds"]
            ),
            reached=bool(plain["reached"]),
            stopped=None if plain.get("stopped") is None else str(plain["stopped"]),
        )

    def __float__(self) -> float:
        return self.total

    def __repr__(self) -> str:
        return f"<Estimate: the error is {self.size}; {self.advice}>"
