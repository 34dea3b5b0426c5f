"""Pointing a slow run to the faster backend."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

import vemqp

if TYPE_CHECKING:
    from vemqp.stepping import Run

_SLOW_SECONDS, _SLOW_UNKNOWNS = 30, 50_000


def advising_when_slow(steps: Iterator["vemqp.Step"], run: "Run") -> Iterator["vemqp.Step"]:
    """Pass the steps on. Say once if the size, or the pace so far, promises a long wait."""
    from tqdm import tqdm

    from vemqp.qp.backends import BACKENDS

    fast = BACKENDS["multigrid"]
    advice = "This run will be slow on the default backend; --backend multigrid is much faster."
    advice += "" if fast.installed else f" It needs: {fast.install_command}"
    advised = len(run.discrete.boundary.free) > _SLOW_UNKNOWNS
    if advised:
        click.echo(advice, err=True)
    for step in steps:
        if not advised and step.result.solve_time * (run.grid.steps - step.index) > _SLOW_SECONDS:
            advised = True
            tqdm.write(advice, file=sys.stderr)
        yield step
