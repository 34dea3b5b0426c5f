"""Loading a Python script that defines a problem, such as those of the gallery."""

import runpy
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from vemqp.arguments import DEFAULT_SCHEME
from vemqp.errors import ProblemError, VemqpError
from vemqp.mesh import Mesh
from vemqp.problem import Problem


@dataclass(frozen=True)
class Script:
    """A problem, with the mesh and the options that its script defines.

    Each attribute but `path` is the script's global variable of that name. Only `problem` is
    required.

    Attributes
    ----------
    path : pathlib.Path
        The script's file.
    problem : Problem
        The problem.
    mesh : Mesh or None
        The mesh to solve it on.
    steps : int or None
        The number of equal time steps, as for `solve`.
    times : array_like of shape (n_steps + 1,) or None
        The times of unequal steps, as for `solve`.
    scheme : {"euler", "bdf2"}
        The time-stepping scheme. If the script names none, the default is that of `solve`.
    mass : {"consistent", "lumped"}
        The kind of mass matrix.
    accuracy : float or None
        The target for the relative discretisation error, which makes the run adaptive.
    quantity : callable or None
        A function from a `Solution` to the number that `accuracy` applies to.
    quantities : mapping of str to callable, or None
        Functions from a `Solution` to a number, whose convergence ``vemqp converge`` reports.
    backends : sequence
        The script's own backends. ``--backend`` can name them, and ``vemqp compare`` includes them.
    reference_values : callable or None
        A function from a `Solution` to ``{name: (computed value, reference value)}``.
    """

    path: Path
    problem: Problem
    mesh: Mesh | None = None
    steps: int | None = None
    times: Any = None
    scheme: str = DEFAULT_SCHEME
    mass: str = "consistent"
    accuracy: float | None = None
    quantity: Callable[[Any], float] | None = None
    quantities: Mapping[str, Callable[[Any], float]] | None = None
    backends: Sequence[Any] = ()
    reference_values: Callable[[Any], Mapping[str, tuple[float, float]]] | None = None


def run_script(path: Path) -> dict[str, Any]:
    """Run a script, without its ``if __name__ == "__main__"`` block, and return its globals.

    An exception in the script becomes a `ProblemError` that gives the script's file and line.
    """
    try:
        return runpy.run_path(str(path))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, VemqpError) else f"{type(error).__name__}: "
        raise ProblemError(f"{where}: {kind}{error}") from error


def load_script(path: Path) -> Script:
    """Run a script, and return the problem and the options that it defines."""
    defined = run_script(path)
    if not isinstance(defined.get("problem"), Problem):
        raise ProblemError(f"{path} must define `problem`, a vemqp.Problem")
    if not isinstance(defined.get("mesh"), Mesh | None):
        raise ProblemError(f"in {path}, `mesh` must be a vemqp.Mesh")
    names = [field.name for field in fields(Script) if field.name != "path"]
    return Script(path, **{name: defined[name] for name in names if name in defined})
