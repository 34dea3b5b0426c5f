"""The result of an a posteriori estimate of the discretisation error.

`vemqp.adaptivity` computes it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from vemqp.arrays import Floats
from vemqp.wording import place

INTERRUPTED = "the search was interrupted"  # `Estimate.stopped` after Ctrl-C

# If the space or the time error is this many times the other, the advice is to reduce it alone.
_DOMINANCE_RATIO = 2


class Round(NamedTuple):
    """One round of an adaptive search: the size of its run, and its estimated error."""

    vertices: int
    steps: int
    estimate: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """An a posteriori estimate of the discretisation error, due to the mesh and the time steps.

    It is an estimate, not a bound. ``float(estimate)`` is `total`.

    Attributes
    ----------
    total : float
        The largest error of `Solution.evaluate` anywhere at the final time, divided by `scale`. If
        a quantity was given to `solve`, it is that number's error, divided by `scale`.
    space, time : float
        The error that would remain with infinitely short steps, and with an infinitely fine mesh.
        The two can peak at different places, or cancel, so `total` may be less than their sum.
    cells : ndarray of shape (n_cells,)
        The error indicator of each cell, which shows where the space error arises. The indicators
        are scaled so that the largest equals `space`.
    worst : tuple of float
        The centroid (x, y) of the cell with the largest indicator.
    quantity : float or None
        The computed value of the quantity, if one was given.
    accuracy : float or None
        The target that was passed as ``solve(..., accuracy=)``, or None if there was no search. The
        error that was achieved is `total`. This is unrelated to `Solution.accuracy`, the error
        against an exact solution, and to `QPResult.accuracy`, the error in solving one QP.
    rounds : tuple of Round
        A named tuple (vertices, steps, estimate) for each round of the search.
    reached : bool
        False if the search stopped before it reached `accuracy`.
    stopped : str or None
        In that case, why it stopped and what to do about it.
    scale : float or None
        What the errors are divided by. It is the smaller of the largest absolute value of u at the
        final time and the spread of u, which is its range over the whole run. For a quantity it is
        that number's size, or its change when the spread is added to u if that is smaller, as for
        a temperature in kelvin. It is None in files that do not have it.
    of_spread : bool
        Whether the spread of u gave the `scale`.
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
    scale: float | None = None
    of_spread: bool = False

    @property
    def interrupted(self) -> bool:
        """bool: Whether Ctrl-C ended the search."""
        return self.stopped == INTERRUPTED

    @property
    def size(self) -> str:
        """str: The estimated error, with its space and time parts, in words."""
        scale = f"the spread of u, {self.scale:.3g}" if self.of_spread else "the largest |u|"
        if self.quantity is not None:
            spread = f"{self.scale:.3g}, the spread of " if self.of_spread else ""
            scale = f"{spread}the quantity, {self.quantity:.7g}"
        parts = f" (space {self.space:.1e}, time {self.time:.1e})" if self.time else ""
        return f"about {self.total:.1e} of {scale}{parts}"

    @property
    def advice(self) -> str:
        """str: What to refine, or how the search ended, in words."""
        if self.accuracy is not None and self.reached:
            return f"within the {self.accuracy:g} asked for"
        if self.stopped is not None:
            location = f"near {self.where}" if self.space >= self.time else "in the time steps"
            safely = " with a safe margin" if self.total <= (self.accuracy or 0) else ""
            return (
                f"the {self.accuracy:g} asked for was not reached{safely}. The error is largest "
                f"{location}, and {self.stopped}"
            )
        refine_mesh = f"refine the mesh, above all near {self.where}"
        if not self.total:
            remedy = "refining changes nothing"
        elif self.space >= _DOMINANCE_RATIO * self.time:
            remedy = refine_mesh
        elif self.time >= _DOMINANCE_RATIO * self.space:
            remedy = "take more time steps"
        else:
            remedy = f"take more time steps, and {refine_mesh}"
        if self.reached:
            return remedy
        return f"the {self.accuracy:g} asked for was not reached: {remedy}"

    @property
    def where(self) -> str:
        """str: The point `worst` as text, in the form ``(x, y) = (1, 0.5)``."""
        return place(self.worst)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values that can be written as JSON.

        Returns
        -------
        dict
            Every attribute but `cells`, by name. Each round is a dictionary too.
        """
        plain = {name: value for name, value in vars(self).items() if name != "cells"}
        return plain | {"worst": list(self.worst), "rounds": [r._asdict() for r in self.rounds]}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any], cells: Floats) -> "Estimate":
        """Rebuild an estimate from the result of `to_dict`.

        Parameters
        ----------
        plain : mapping
            What `to_dict` returned.
        cells : ndarray of shape (n_cells,)
            The error indicators, which `to_dict` leaves out.

        Returns
        -------
        Estimate
            An estimate with those attributes.

        Raises
        ------
        KeyError, TypeError, ValueError
            If `plain` does not have the form that `to_dict` gives.
        """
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
            scale=None if plain.get("scale") is None else float(plain["scale"]),
            of_spread=bool(plain.get("of_spread")),
        )

    def __float__(self) -> float:
        return self.total

    def __repr__(self) -> str:
        return f"<Estimate: the error is {self.size}; {self.advice}>"
