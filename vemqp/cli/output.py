"""Where commands put their results."""

import os
import sys
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import click

from vemqp.files.atomic import atomic_write


def on_terminal() -> bool:
    """Whether a progress bar would be seen."""
    return sys.stderr.isatty()


def claim(folder: Path, names: Iterable[str], force: bool, remedy: str = "") -> None:
    """Make sure, before any work, that `names` can be written in `folder` with nothing lost."""
    earlier = [name for name in names if (folder / name).exists()]
    if earlier and not force:
        raise click.ClickException(
            f"{folder} already holds {', '.join(earlier)}. "
            f"Choose another --out, or overwrite with --force{remedy}."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise click.ClickException(f"cannot write in {folder}")


def claim_file(path: Path, force: bool) -> None:
    """As `claim`, for one file that the user has named."""
    if path.exists() and not force:
        raise click.ClickException(
            f"{path} exists. Choose another name, or overwrite with --force."
        )
    claim(path.parent, [], force)


def unused_picture(stem: str, force: bool) -> Path:
    """``STEM.png`` here, or else the first free name of ``STEM-2.png`` and so on."""
    claim(Path(), [], force)
    names = (Path(f"{stem}.png" if n == 1 else f"{stem}-{n}.png") for n in count(1))
    return next(path for path in names if force or not path.exists())


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_picture(path: Path, figure: Any) -> None:
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=150)
