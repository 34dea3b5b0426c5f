"""Backends as the commands name them, which takes in those of the user's scripts."""

import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import vemqp


def find_backend(word: str | None, own: Sequence[Any] = ()) -> Any:
    """The one backend that `word` names, or None for the default."""
    if word is None:
        return None
    first, *others = found = find_backends(word, own)
    if others:
        raise click.ClickException(
            f"{word} has several backends ({_names(found)}). Choose one: {word}:{_name(first)}"
        )
    return first


def find_backends(word: str, own: Sequence[Any] = ()) -> list[Any]:
    """`word` is the name of one of `own`, or ``FILE.py[:NAME[:KEY=VALUE]]``, or a usual name."""
    if parts := re.fullmatch(r"(.+?\.py)(?::(.+))?", word.strip()):
        return _from_script(Path(parts[1]), parts[2])
    if (backend := _among(own, word)) is not None:
        return [vemqp.get_backend(backend)]
    try:
        return [vemqp.get_backend(word)]
    except vemqp.SolverError as error:
        if "unknown backend" in str(error):
            offer = f"The script's `backends` has {_names(own)}." if own else "Or give FILE.py."
            error.args = (f"{error} {offer}",)
        raise


def _from_script(path: Path, spelling: str | None) -> list[Any]:
    """With no name: the script's list `backends`, or else each class of its own with `setup`."""
    from vemqp.gallery.script import run_script
    from vemqp.qp.backends.spelling import parse

    if not path.is_file():
        raise click.ClickException(f"there is no script {path}")
    sys.path.insert(0, str(path.resolve().parent))  # as `python script.py` would
    with redirect_stdout(sys.stderr):  # what the script prints must not spoil --json
        defined = run_script(path)
    listed = defined.get("backends", [])
    if not isinstance(listed, list | tuple):
        raise click.ClickException(f"in {path}, `backends` must be a list")
    classes = {
        name: value
        for name, value in defined.items()
        if isinstance(value, type)
        and value.__module__ == defined["__name__"]
        and hasattr(value, "setup")
    }
    if not (listed or classes or spelling):
        raise click.ClickException(f"{path} has no list `backends`, and no class with setup(qp)")
    if spelling is None:
        return [*map(vemqp.get_backend, listed)] or [_made(one, {}) for one in classes.values()]
    if (backend := _among(listed, spelling)) is not None:
        return [vemqp.get_backend(backend)]
    name, settings = spelling.partition(":")[0], parse(spelling)[1]
    found = defined.get(name) or _among(list(classes.values()), name)
    if not hasattr(found, "setup"):
        known = ", ".join([*map(_name, listed), *classes]) or "none"
        raise click.ClickException(f"{path} has no backend {name!r}; it has: {known}")
    return [_made(found, settings) if isinstance(found, type) or settings else found]


def _made(maker: Any, settings: dict[str, Any]) -> Any:
    from vemqp.qp.backends.spelling import spell

    try:
        backend = maker(**settings)
    except Exception as error:
        raise click.ClickException(
            f"cannot make {spell(_name(maker), settings)}: {type(error).__name__}: {error}. "
            "Settings go to a class, as in FILE.py:CLASS:KEY=VALUE."
        ) from error
    return _Labelled(spell(_name(backend), settings), backend) if settings else backend


class _Labelled:
    def __init__(self, name: str, backend: Any) -> None:
        self.name, self.setup = name, backend.setup


def _among(backends: Sequence[Any], word: str) -> Any:
    """By its label, or else by its class."""
    for naming in (_name, lambda backend: type(backend).__name__):
        for backend in backends:
            if naming(backend).lower() == word.strip().lower():
                return backend
    return None


def _name(backend: Any) -> str:
    from vemqp.qp.backends import backend_name

    if isinstance(backend, type):
        return str(getattr(backend, "name", backend.__name__))
    return backend_name(backend)


def _names(backends: Sequence[Any]) -> str:
    return ", ".join(map(_name, backends))
