"""What the built-in backends share."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar

from vemqp.errors import SolverError
from vemqp.qp.backends.protocol import Solve
from vemqp.qp.box import BoxQP


class GaveUp(SolverError):
    """A solver stopped at one of its limits, and another attempt would be in vain."""


class NamedBackend:
    """A name and the user's settings. All state lives in what `setup` returns."""

    # The settings that the backend takes, with their defaults. None passes any on to the solver.
    defaults: ClassVar[Mapping[str, Any] | None] = None

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        settings = {key: _whole_if_a_count(key, value) for key, value in settings.items()}
        self.name, self.overrides = name, settings
        self.settings = {**(self.defaults or {}), **settings}
        if self.defaults is not None and (unknown := settings.keys() - self.defaults.keys()):
            known = ", ".join(self.defaults) or "none"
            raise SolverError(f"backend {name!r} has no setting {unknown.pop()!r}; it has: {known}")
        self.check_settings()

    def check_settings(self) -> None:
        """Raise `SolverError` for a setting that cannot be used, before any work.

        The solver itself knows best, so it is tried on a small QP.
        """
        given = dict(self.overrides)
        if given.get("verbose") in (True, False):  # the trial is not to be heard
            del given["verbose"]
        if self.defaults is not None or not given or not (refusal := self._refusal(given)):
            return
        for key, value in given.items():
            if alone := self._refusal({key: value}):
                given, refusal = {key: value}, alone
                break
        named = ", ".join(f"{key}={value!r}" for key, value in given.items())
        raise SolverError(f"backend {self.name!r} cannot take the setting {named}: {refusal}")

    def setup(self, qp: BoxQP) -> Solve:
        """See `Backend`."""
        raise NotImplementedError

    def _refusal(self, settings: dict[str, Any]) -> str | None:
        trial, qp = copy.copy(self), BoxQP([[1, -0.5], [-0.5, 1]], [1, -2], 0, 2)
        trial.settings = settings
        try:
            trial.setup(qp)(qp, qp.lower.copy(), 1e-6)
        except GaveUp:
            pass
        except Exception as error:
            reason = str(error).partition("\n")[0]
            return (
                reason if reason[1:] and "incompatible" not in reason else "its value is not valid"
            )
        return None

    def __repr__(self) -> str:
        overrides = "".join(f" {key}={value!r}" for key, value in self.overrides.items())
        return f"<backend {self.name!r}{overrides}>"


def _whole_if_a_count(key: str, value: Any) -> Any:
    """Solvers want an int, where a user may write max_iter=1e5."""
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value) if is_whole and "iter" in key else value
