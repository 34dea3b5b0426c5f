"""Whether the cells are too coarse for the drift."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.step import Step
from vemqp.wording import place

_VISIBLE = 0.005  # of the solution's range


class Wiggles:
    """At a cell Péclet number Pe > 1, a rise of u along the drift starts a wiggle upstream.

    Each wave of it is (Pe − 1)/(Pe + 1) of the last. Where u is level, Pe does no harm.
    """

    def __init__(self, discrete: Discretisation) -> None:
        self._discrete = discrete

    def __call__(self, step: Step) -> str | None:
        space, drift, u = self._discrete.space, self._discrete.drift, step.values
        assert drift is not None
        b, K = space.cell_means(drift.velocity(step.time)), step.equations.operators.means.diffusion
        speed = np.hypot(*b.T)
        along = b / np.where(speed, speed, 1)[:, None]
        diffusion = K if K.ndim == 1 else np.einsum("ci,cij,cj->c", along, K, along)
        length = self._chords(along)
        carried = speed * length / 2
        coarse = np.flatnonzero(carried > diffusion)
        if not coarse.size:
            return None
        _, dx, dy = space.projection
        rise = length * np.abs(along[:, 0] * (dx @ u) + along[:, 1] * (dy @ u))
        wiggles = rise[coarse] * (carried - diffusion)[coarse] / (carried + diffusion)[coarse]
        if wiggles.max() <= max(_VISIBLE * np.ptp(u), 1e-5 * np.abs(u).max()):
            return None
        cell = coarse[wiggles.argmax()]
        where = place(space.mesh.centroids[cell], None if step.equations.tau is None else step.time)
        if diffusion[cell] == 0:
            number, cure = "infinite", f"Add a diffusion of {carried[cell]:.2g}, or more"
        else:
            number = f"{carried[cell] / diffusion[cell]:.3g}"
            cure = f"Use cells shorter than {2 * diffusion[cell] / speed[cell]:.2g} there"
        return (
            f"the cells are too coarse for the drift near {where}: the cell Péclet number |b|h/2K "
            f"is {number}, and above 1 the solution may wiggle. {cure}."
        )

    def _chords(self, along: Floats) -> Floats:
        """Each cell's mean length in that direction: its area over its width."""
        mesh = self._discrete.space.mesh
        cells, starts = mesh.cells, mesh.cells.offsets[:-1]
        spokes = mesh.vertices[cells.indices] - mesh.centroids[cells.owner]
        across = along[cells.owner, 0] * spokes[:, 1] - along[cells.owner, 1] * spokes[:, 0]
        width = np.maximum.reduceat(across, starts) - np.minimum.reduceat(across, starts)
        return mesh.areas / np.where(width, width, np.inf)
