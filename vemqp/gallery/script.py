"""Python scripts that state a problem."""

import runpy
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from vemqp.errors import ProblemError, VemqpError
from vemqp.mesh import Mesh
from vemqp.problem import Problem


@dataclass(frozen=True)
class Script:
    """What a script defines. Only `problem` is required.

    `reference_values(solution)` gives ``{quantity: (computed, reference)}``.
    """

    path: Path
    problem: Problem
    mesh: Mesh | None = None
    steps: int | None = None
    times: Any = None
    scheme: str = "euler"
    mass: str = "consistent"
    accuracy: float | None = None
    quantity: Callable[[Any], float] | None = None
    quantities: Mapping[str, Callable[[Any], float]] | None = None  # for `vemqp converge`
    backends: Sequence[Any] = ()
    reference_values: Callable[[Any], Mapping[str, tuple[float, float]]] | None = None


def run_script(path: Path) -> dict[str, Any]:
    """Run the file, all but its ``if __name__ == "__main__"`` part, and give what it defines."""
    try:
        return runpy.run_path(str(path))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, VemqpError) else f"{type(error).__name__}: "
        raise ProblemError(f"{path}{''.join(lines[-1:])}: {kind}{error}") from error


def load_script(path: Path) -> Script:
    """The problem that the file states."""
    defined = run_script(path)
    if not isinstance(defined.get("problem"), Problem):
        raise ProblemError(f"{path} must define `problem`, a vemqp.Problem")
    if not isinstance(defined.get("mesh"), Mesh | None):
        raise ProblemError(f"in {path}, `mesh` must be a vemqp.Mesh")
    names = [field.name for field in fields(Script) if field.name != "path"]
    return Script(path, **{name: defined[name] for name in names if name in defined})
