"""A backend with its settings as one word, such as ``scs:alpha=1:max_iters=50``."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from vemqp.errors import SolverError

_WORDS = {"true": True, "false": False, "none": None}


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """The name, in lower case and with any ``cvxpy:`` before it, and the settings."""
    name, *parts = (part.strip() for part in text.split(":"))
    if name.lower() == "cvxpy" and parts and "=" not in parts[0]:
        name = f"cvxpy:{parts.pop(0)}"
    settings: dict[str, Any] = {}
    for part in parts:
        key, _, value = (word.strip() for word in part.partition("="))
        if not key or not value or "=" in value:
            raise SolverError(
                f"in backend {text!r}, {part!r} is not a setting. Write NAME:KEY=VALUE:KEY=VALUE."
            )
        if key in settings:
            raise SolverError(f"backend {text!r} gives the setting {key!r} twice")
        settings[key] = _value(value)
    return name.lower(), settings


def spell(name: str, settings: Mapping[str, Any]) -> str:
    """The inverse of `parse`."""
    return ":".join([name, *(f"{key}={value}" for key, value in settings.items())])


def _value(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
