"""Pointing a slow run on the default backend to a faster one."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import vemqp

if TYPE_CHECKING:
    from vemqp.stepping import Run

_SLOW_SECONDS = 20  # still to come, at the pace so far
_WORTH_SECONDS, _WORTH_FACTOR = 3, 2.5  # of an expected saving
_FEW_UNKNOWNS = 2000


def advising_when_slow(steps: Iterator["vemqp.Step"], run: "Run") -> Iterator["vemqp.Step"]:
    """Pass the steps on. Say once, before the first if possible, that multigrid is much faster."""
    if "active-set" not in run.kind.backends():  # the steps are not box QPs
        yield from steps
        return
    advised = _promises_a_wait(run) and _advise()
    for step in steps:
        if not advised and step.result.solve_time * (run.grid.steps - step.index) > _SLOW_SECONDS:
            advised = _advise()
        yield step


def _promises_a_wait(run: "Run") -> bool:
    from vemqp.qp.backends.auto import expected_seconds, loading_seconds

    if len(run.discrete.boundary.free) < _FEW_UNKNOWNS or run.done == run.grid.steps:
        return False
    seconds = expected_seconds(run.state().qp, run.solver.expected_solves, 1)
    fast = seconds.get("multigrid", seconds["osqp"]) + loading_seconds()
    return seconds["osqp"] > max(fast + _WORTH_SECONDS, fast * _WORTH_FACTOR)


def _advise() -> bool:
    from tqdm import tqdm

    from vemqp.qp.backends import BACKENDS

    fast = BACKENDS["multigrid"]
    tqdm.write(
        "This run will be slow on the default backend. It is much faster with --backend auto, "
        "which here means --backend multigrid."
        + ("" if fast.installed else f" That needs: {fast.install_command}"),
        file=sys.stderr,
    )
    return True
