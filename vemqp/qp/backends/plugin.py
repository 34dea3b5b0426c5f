"""Backends that other packages add, through entry points in the group ``vemqp.backends``."""

import sys
from collections.abc import Mapping
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from vemqp.errors import SolverError
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Backend, Solve
from vemqp.qp.box import BoxQP


def plugins() -> dict[str, EntryPoint]:
    """By name. Nothing is imported."""
    return _found_on(tuple(sys.path))


@lru_cache(maxsize=1)
def _found_on(path: tuple[str, ...]) -> dict[str, EntryPoint]:
    """The search reads every installed package's metadata, so it is made once for each path."""
    return {point.name.lower(): point for point in entry_points(group="vemqp.backends")}


class Plugin(NamedBackend):
    """The entry point is a backend, or a class or function that makes one from the settings."""

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        super().__init__(name, settings)
        point = plugins()[name]
        try:
            found = point.load()
            is_ready = hasattr(found, "setup") and not isinstance(found, type)
            if is_ready and settings:
                raise TypeError(f"it has no setting {next(iter(settings))!r}")
            self._backend: Backend = found if is_ready else found(**settings)
            if not callable(getattr(self._backend, "setup", None)):
                raise TypeError("it has no method setup(qp)")
        except Exception as error:
            raise SolverError(
                f"backend {name!r} ({point.value}) cannot be used: {type(error).__name__}: {error}"
            ) from error

    def check_settings(self) -> None:
        """They are the entry point's to check."""

    def setup(self, qp: BoxQP) -> Solve:
        return self._backend.setup(qp)
