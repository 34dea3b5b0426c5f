"""The regularity assumptions under which the method is proved to converge."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.mesh.cells import Cells
from vemqp.mesh.geometry import cross

# Above this many edges, trying every triple costs more than a linear programme.
_MOST_EDGES_ENUMERATED = 12


@dataclass(frozen=True, repr=False, eq=False)
class Quality:
    """The constants ρ that each cell allows in the assumptions M1 and M2.

    Attributes
    ----------
    star_ratios
        M1: the radius of the largest ball about which the cell is star-shaped, over its diameter.
        It is 0 where there is no such ball.
    edge_ratios
        M2: the cell's shortest edge, over its diameter.
    """

    star_ratios: Floats
    edge_ratios: Floats

    @property
    def m1(self) -> float:
        """The smallest of `star_ratios`."""
        return float(self.star_ratios.min())

    @property
    def m2(self) -> float:
        """The smallest of `edge_ratios`."""
        return float(self.edge_ratios.min())

    @property
    def worst_m1(self) -> Indices:
        """The five cells with the smallest `star_ratios`, worst first."""
        return np.argsort(self.star_ratios, kind="stable")[:5]

    @property
    def worst_m2(self) -> Indices:
        """The five cells with the smallest `edge_ratios`, worst first."""
        return np.argsort(self.edge_ratios, kind="stable")[:5]

    def __repr__(self) -> str:
        failing = np.count_nonzero(self.star_ratios == 0)
        return (
            f"M1 (ball radius / diameter)    {self.m1:<9.3g} worst cells {self.worst_m1.tolist()}\n"
            f"M2 (shortest edge / diameter)  {self.m2:<9.3g} worst cells {self.worst_m2.tolist()}"
            + (f"\nnot star-shaped: {failing} of {len(self.star_ratios)} cells" if failing else "")
        )


def assess(vertices: Floats, cells: Cells, diameters: Floats) -> Quality:
    """Measure both assumptions on every cell."""
    star_ratios, edge_ratios = np.empty((2, len(cells)))
    for ids, corners in cells.batches():
        points = (vertices[corners] - vertices[corners[:, :1]]) / diameters[ids, None, None]
        edges = np.roll(points, -1, axis=1) - points
        lengths = np.linalg.norm(edges, axis=2)
        edge_ratios[ids] = lengths.min(axis=1)
        # A ball with centre c and radius r is in the cell's kernel if n·c + r ≤ n·p on each edge.
        normals = edges[..., ::-1] * [1, -1] / lengths[..., None]
        levels = np.sum(normals * points, axis=2)
        few = corners.shape[1] <= _MOST_EDGES_ENUMERATED
        radii = (_radii_by_triples if few else _radii_by_programme)(normals, levels)
        star_ratios[ids] = np.where(radii > 1e-12, radii, 0)
    return Quality(star_ratios, edge_ratios)


def _radii_by_triples(normals: Floats, levels: Floats) -> Floats:
    """The largest ball touches three edges' lines, so try each triple's centre."""
    best = np.zeros(len(levels))
    for i, j, k in combinations(range(levels.shape[1]), 3):
        a, b = normals[:, j] - normals[:, i], normals[:, k] - normals[:, i]
        p, q = levels[:, j] - levels[:, i], levels[:, k] - levels[:, i]
        with np.errstate(divide="ignore", invalid="ignore"):
            centres = (p * b.T[::-1] - q * a.T[::-1]).T * [1, -1] / cross(a, b)[:, None]
            best = np.fmax(best, (levels - np.einsum("ckd,cd->ck", normals, centres)).min(axis=1))
    return best


def _radii_by_programme(normals: Floats, levels: Floats) -> Floats:
    """Maximise the sum of the radii in one block-diagonal linear programme."""
    from scipy.optimize import linprog

    count = len(levels)
    blocks = np.concatenate([normals, np.ones_like(levels)[..., None]], axis=2)
    rows = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
    best = linprog(np.tile([0, 0, -1], count), A_ub=rows, b_ub=levels.ravel(), bounds=(None, None))
    return best.x[2::3]
