"""Everything that the library raises on purpose."""

import inspect
import os
import traceback
import warnings
from typing import Any


class VemqpError(Exception):
    """Base class of the library's errors.

    If `solve` fails part-way, `solution` holds the steps solved before the failure.
    """

    solution: Any = None


class MeshError(VemqpError, ValueError):
    """A mesh, or a mesh file, cannot be used."""


class ProblemError(VemqpError, ValueError):
    """The data or the options of a problem cannot be used.

    If a negative reaction forbids long steps, `safe_step` is a length below which all are allowed.
    """

    safe_step: float | None = None


class SolverError(VemqpError, RuntimeError):
    """A backend is unavailable, or gave no certified answer.

    Attributes
    ----------
    step
        The number of the time step that failed, from 1; None outside a run.
    residual
        The relative residual of the last attempt; None if there was no answer to check.
    """

    def __init__(
        self, message: str, *, step: int | None = None, residual: float | None = None
    ) -> None:
        super().__init__(message)
        self.step = step
        self.residual = residual


class ResolutionWarning(UserWarning):
    """The run is solved, but its mesh or its steps visibly fail to resolve the problem."""


class AccuracyWarning(UserWarning):
    """Rounding keeps an answer from being within 100·tol of the minimiser."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line: that of the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())]
    outside = next((n for n, name in enumerate(files) if not name.startswith(package)), 0)
    warnings.warn(message, category, stacklevel=outside + 1)
