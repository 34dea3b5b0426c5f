"""What to call the backends of a study."""

from collections.abc import Iterable
from typing import Any

from vemqp.errors import ProblemError
from vemqp.qp import Backend, get_backend
from vemqp.qp.backends import backend_name
from vemqp.qp.backends.spelling import spell


def labelled(backends: str | Backend | Iterable[str | Backend]) -> dict[str, Backend]:
    """Each under its name and settings. Namesakes also show the attributes in which they differ."""
    several = isinstance(backends, Iterable) and not isinstance(backends, str)
    listed: Any = backends if several else [backends]
    found = [get_backend(backend) for backend in listed]
    if not found:
        raise ProblemError("there are no backends to compare")
    named: dict[str, Backend] = {}
    for position, backend in enumerate(found, start=1):
        name = backend_name(backend)
        namesakes = [_attributes(other) for other in found if backend_name(other) == name]
        own = {
            key: value
            for key, value in _attributes(backend).items()
            if any(other.get(key) != value for other in namesakes)
        }
        name = spell(name, own)
        named[f"{name} ({position})" if name in named else name] = backend
    return named


def _attributes(backend: Backend) -> dict[str, Any]:
    return {
        key: value
        for key, value in getattr(backend, "__dict__", {}).items()
        if isinstance(value, int | float | str) and not key.startswith("_")
    }
