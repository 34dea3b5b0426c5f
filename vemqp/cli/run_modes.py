"""The ways in which ``vemqp run`` solves."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import click

import vemqp
from vemqp.cli.advice import advising_when_slow
from vemqp.cli.case import Case
from vemqp.cli.destination import Destination

if TYPE_CHECKING:
    from vemqp.solution.keep import Keep
    from vemqp.stepping import Options


def solve_once(
    case: Case, settings: "Options", keep: "Keep", destination: Destination
) -> "vemqp.Solution":
    """On the case's own mesh and steps."""
    from vemqp.solution.recorder import Recorder
    from vemqp.stepping import Run

    stepper = Run(case.script.problem, case.mesh, settings)
    recorder, steps = Recorder(stepper, keep), stepper.steps()
    if stepper.solver.name == "osqp":
        steps = advising_when_slow(steps, stepper)
    return destination.collect(recorder, steps)


def estimated(
    solution: "vemqp.Solution", case: Case, settings: "Options", keep: "Keep"
) -> tuple["vemqp.Solution", str | None]:
    """The solution with its estimate; or without, and why, since its results are still good."""
    from vemqp.adaptivity import with_estimate

    script = case.script
    try:
        return with_estimate(solution, script.problem, settings, keep, script.quantity), None
    except vemqp.VemqpError as error:
        return replace(solution, notes=(*solution.notes, str(error))), str(error)


def searched(
    case: Case, settings: "Options", keep: "Keep", max_vertices: int | None, max_steps: int | None
) -> "vemqp.Solution":
    """To the case's accuracy, with a line on standard error for each round."""
    from vemqp.adaptivity import Goal, search

    assert case.accuracy is not None
    budget = {"max_vertices": max_vertices, "max_steps": max_steps}
    goal = Goal(case.accuracy, quantity=case.script.quantity, **budget)
    report = partial(click.echo, err=True)
    return search(case.script.problem, case.mesh, settings, keep, goal, report=report)
