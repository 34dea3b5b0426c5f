"""Whether the cells are too coarse for the drift."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh import Mesh
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.equations import Equations
from vemqp.wording import roughly

_VISIBLE = 0.005  # of the solution's range


class Peclet:
    """The cell Péclet numbers Pe = |b|h/2K of a step, with h and K taken along the drift."""

    def __init__(self, discrete: Discretisation, equations: Equations) -> None:
        assert discrete.drift is not None
        self._space, self._t = discrete.space, None if equations.tau is None else equations.t
        b = self._space.cell_means(discrete.drift.velocity(equations.t))
        K, self._speed = equations.operators.means.diffusion, np.hypot(*b.T)
        along = self._along = b / np.where(self._speed, self._speed, 1)[:, None]
        self._K = K if K.ndim == 1 else np.einsum("ci,cij,cj->c", along, K, along)
        self._h = _chords(self._space.mesh, along)
        carried = self._speed * self._h / 2
        # (Pe − 1)/(Pe + 1) where that is positive: the ratio of one wave of a wiggle to the last.
        self._echo = np.maximum(carried - self._K, 0) / np.where(carried, carried + self._K, 1)

    def wiggles(self, u: Floats) -> str | None:
        """A warning if `u` rises along the drift where Pe > 1. Elsewhere that does no harm."""
        if not self._echo.any():
            return None
        _, dx, dy = self._space.projection
        slope = self._along[:, 0] * (dx @ u) + self._along[:, 1] * (dy @ u)
        waves = self._echo * self._h * np.abs(slope)
        if waves.max() <= max(_VISIBLE * np.ptp(u), 1e-5 * np.abs(u).max()):
            return None
        return self._complaint(int(waves.argmax()))

    def worst(self) -> str | None:
        """The same for the largest Pe, if that is over 1."""
        return self._complaint(int(self._echo.argmax())) if self._echo.any() else None

    def _complaint(self, cell: int) -> str:
        K, speed, h = self._K[cell], self._speed[cell], self._h[cell]
        if K == 0:
            number, cure = (
                "infinite",
                f"Add a diffusion of {(self._speed * self._h).max() * 0.55:.2g}",
            )
        else:
            number = f"{speed * h / (2 * K):.3g}"
            cure = f"Use cells shorter than {1.9 * K / speed:.2g} there"
        return (
            "the cells are too coarse for the drift near "
            f"{roughly(self._space.mesh.centroids[cell], h, self._t)}: the cell Péclet number "
            f"|b|h/2K is {number}, and above 1 the solution may wiggle. {cure}."
        )


def _chords(mesh: Mesh, along: Floats) -> Floats:
    """Each cell's mean length in its direction: its area over its width."""
    cells, starts = mesh.cells, mesh.cells.offsets[:-1]
    spokes = mesh.vertices[cells.indices] - mesh.centroids[cells.owner]
    across = along[cells.owner, 0] * spokes[:, 1] - along[cells.owner, 1] * spokes[:, 0]
    width = np.maximum.reduceat(across, starts) - np.minimum.reduceat(across, starts)
    return mesh.areas / np.where(width, width, np.inf)
