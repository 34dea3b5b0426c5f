"""NumPy archives, written atomically and read without pickle."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vemqp.errors import VemqpError
from vemqp.files.atomic import atomic_write


def write_archive(path: str | Path, arrays: Mapping[str, Any]) -> None:
    """Write to exactly `path`: NumPy would add a suffix to a name."""
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_archive(path: str | Path) -> dict[str, np.ndarray]:
    """Every array. Reading each to its end has the zip format check its checksum."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError("it is not a NumPy .npz archive")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files}


@contextmanager
def reading(path: str | Path, kind: str, raised: type[VemqpError] = VemqpError) -> Iterator[None]:
    """Turn whatever a missing or damaged file causes into one error that names the file."""
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise raised(f"cannot read {path}: {error.strerror}") from error
    except VemqpError as error:
        raise raised(f"{path}: {error}") from error
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or repr(error)
        raise raised(f"{path} is damaged, or is not a {kind}: {cause}") from error
