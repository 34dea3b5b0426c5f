"""What the built-in backends share."""

from collections.abc import Mapping
from typing import Any, ClassVar

from vemqp.errors import SolverError


class NamedBackend:
    """A name and the user's settings. All state lives in what `setup` returns."""

    # The settings that the backend takes, with their defaults. None passes any on to the solver.
    defaults: ClassVar[Mapping[str, Any] | None] = None

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.name, self.overrides = name, dict(settings)
        self.settings = {**(self.defaults or {}), **settings}
        if self.defaults is not None and (unknown := settings.keys() - self.defaults.keys()):
            known = ", ".join(self.defaults) or "none"
            raise SolverError(f"backend {name!r} has no setting {unknown.pop()!r}; it has: {known}")
        self.check_settings()

    def check_settings(self) -> None:
        """Raise `SolverError` for a setting that cannot be used, before any work."""

    def __repr__(self) -> str:
        overrides = "".join(f" {key}={value!r}" for key, value in self.overrides.items())
        return f"<backend {self.name!r}{overrides}>"
