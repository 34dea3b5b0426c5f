"""Turning a command's arguments into a case: a problem with its mesh and its time steps."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vemqp
from vemqp.cli.mesh_spec import mesh_for_script

if TYPE_CHECKING:
    from vemqp.gallery.script import Script

# These apply when neither the command nor the script gives a mesh or steps.
_DEFAULT_MESH = "voronoi:1000"
_DEFAULT_STEPS = 100
# Adaptive refinement only adds cells, so it starts from a coarser mesh.
_ADAPTIVE_START_MESH = "voronoi:200"


@dataclass(frozen=True)
class ProblemCase:
    """A script's problem, with the mesh and the time steps on which a command will solve it.

    Attributes
    ----------
    name : str
        The gallery problem's name, or the script's file name without its suffix.
    script : Script
        What the script defines, including the problem itself.
    mesh : Mesh
        The mesh to solve on. With an `accuracy`, it is the mesh that refinement starts from.
    stepping : dict
        The keyword arguments ``steps``, ``times``, ``scheme`` and ``mass`` of `vemqp.solve`.
    accuracy : float or None
        The relative error to reach by adaptive refinement, or None to solve once.
    """

    name: str
    script: "Script"
    mesh: "vemqp.Mesh"
    stepping: dict[str, Any]
    accuracy: float | None


def load_case(
    target: str,
    mesh: str | None,
    box: Any,
    seams: str,
    smooth: bool,
    steps: int | None,
    scheme: str | None,
    mass: str | None,
    *,
    accuracy: float | None = None,
    use_script_accuracy: bool = False,
    gallery_defaults: tuple[str, int] | None = None,
) -> ProblemCase:
    """Load a problem. Each setting comes from its option, or else the script, or else a default.

    Parameters
    ----------
    target : str
        The name of a gallery problem, or the path of a script.
    mesh, box, seams, smooth, steps, scheme, mass
        The values of the options with these names. An option that was not given is None.
    accuracy : float, optional
        The value of ``--accuracy``.
    use_script_accuracy : bool
        Whether an ``accuracy`` that the script defines applies when the option is not given.
        Commands that cannot refine adaptively leave this False.
    gallery_defaults : (str, int), optional
        A mesh, as ``KIND:N``, and a number of steps, which replace those of a gallery problem.

    Returns
    -------
    ProblemCase
    """
    from vemqp.stepping.schemes import TimeGrid

    script = find_script(target)
    problem, in_gallery = script.problem, vemqp.gallery.has(target)
    if gallery_defaults and in_gallery:
        gallery_mesh, gallery_steps = gallery_defaults
        mesh = mesh or gallery_mesh
        script = replace(script, steps=gallery_steps)

    if accuracy is None and use_script_accuracy:
        accuracy = script.accuracy
    adaptive = accuracy is not None
    if adaptive and script.accuracy is None:
        # The script's settings were chosen for a single run, and may be finer than is needed. The
        # mesh and times of a user's script are kept, since they may be part of the problem.
        script = replace(script, steps=None)
        if in_gallery:
            mesh = mesh or _ADAPTIVE_START_MESH
            script = replace(script, times=None)

    times = script.times if steps is None else None
    if steps is None and times is None and not problem.steady:
        steps = _DEFAULT_STEPS if script.steps is None and not adaptive else script.steps
    if steps is not None or not adaptive:
        # Constructing the grid checks the steps, before any time is spent on making the mesh.
        TimeGrid(problem.final_time, steps, times, problem.start_time)

    if mesh is None and box is None and script.mesh is not None:
        chosen_mesh = script.mesh
    else:
        default_mesh = _ADAPTIVE_START_MESH if adaptive else _DEFAULT_MESH
        chosen_mesh = mesh_for_script(script, mesh or default_mesh, box, seams)
    if smooth:
        chosen_mesh = chosen_mesh.with_smooth_boundaries()
    stepping = {
        "steps": steps,
        "times": times,
        "scheme": scheme or script.scheme,
        "mass": mass or script.mass,
    }
    return ProblemCase(Path(target).stem, script, chosen_mesh, stepping, accuracy)


def find_script(target: str) -> "Script":
    """Load the gallery problem with the name `target`, or else the user's script at that path."""
    from vemqp import gallery
    from vemqp.files.qp import is_qp_file
    from vemqp.gallery.script import load_script

    if gallery.has(target):
        return gallery.script(target)
    path = Path(target)
    if not path.is_file():
        raise click.ClickException(
            f"{target!r} is neither a script nor a gallery problem ({', '.join(gallery.NAMES)})"
        )
    if is_qp_file(path):
        raise click.ClickException(
            f"{target} is data, not a problem's script. If it is a QP, try: vemqp compare {target}"
        )
    with script_environment(path):
        return load_script(path)


@contextmanager
def script_environment(path: Path) -> Iterator[None]:
    """Prepare to run the user's script at `path` within the block.

    The script can import the modules beside it, as under ``python script.py``. What it prints goes
    to standard error, so that the output of ``--json`` stays valid.
    """
    sys.path.insert(0, str(path.resolve().parent))
    with redirect_stdout(sys.stderr):
        yield
