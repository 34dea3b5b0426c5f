"""First sites for a Voronoi mesh of a domain, spread evenly by its density."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.mesh.geometry import cross
from vemqp.meshes.domain import Domain, triangles_of

_PIECES_PER_SITE = 3
_FEWEST_PIECES = 4096  # so that a narrow peak of the density is seen
_MOST_HALVINGS = 80


def spread_sites(domain: Domain, count: int, rng: np.random.Generator) -> Floats:
    """Cut the domain into small pieces, and take a site at equal steps of mass along them.

    The pieces are walked along a Hilbert curve, so neighbours get near numbers, and every region
    gets its share of sites, which Lloyd's iteration would be slow to bring about.
    """
    pieces, masses = _light_pieces(domain, max(_PIECES_PER_SITE * count, _FEWEST_PIECES))
    points = np.einsum("ck,ckd->cd", rng.dirichlet([2, 2, 2], len(pieces)), pieces - domain.low)
    order = np.argsort(_hilbert_positions(points / domain.extent), kind="stable")
    passed = np.cumsum(masses[order])
    chosen = np.searchsorted(passed, (np.arange(count) + 0.5) * passed[-1] / count)
    return domain.low + points[order[chosen]]


def mean_density(domain: Domain) -> float:
    """The density's mean over the domain."""
    if not domain.is_graded:
        return 1.0
    _, masses = _light_pieces(domain, _FEWEST_PIECES)
    return masses.sum() * domain.extent**2 / (2 * domain.shape.area)


def _light_pieces(domain: Domain, parts: int) -> tuple[Floats, Floats]:
    """Triangles that each hold at most one part in `parts` of the density, and their masses."""

    def weigh(pieces: Floats) -> Floats:
        a, b = (pieces[:, 1:] - pieces[:, :1]).transpose(1, 0, 2) / domain.extent
        return np.abs(cross(a, b)) * domain.density(pieces.mean(axis=1))

    pieces, _ = triangles_of(domain.shape)
    masses = weigh(pieces)
    for _ in range(_MOST_HALVINGS):
        heavy = masses > masses.sum() / parts
        if not heavy.any():
            return pieces, masses
        halves = _halves(pieces[heavy])
        pieces = np.concatenate([pieces[~heavy], halves])
        masses = np.concatenate([masses[~heavy], weigh(halves)])
    raise MeshError("the density is too concentrated: bound it from above")


def _halves(triangles: Floats) -> Floats:
    """Each triangle cut in two across its longest edge."""
    longest = np.square(np.roll(triangles, -1, axis=1) - triangles).sum(axis=2).argmax(axis=1)
    a, b, c = (triangles[np.arange(len(triangles)), (longest + k) % 3] for k in range(3))
    middle = (a + b) / 2
    return np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])


def _hilbert_positions(unit_points: Floats, bits: int = 24) -> Indices:
    """How far along a Hilbert curve through the unit square each point lies."""
    x, y = (np.clip(unit_points, 0, 1) * (2**bits - 1)).astype(np.int32).T
    positions = np.zeros(len(x), dtype=np.intp)
    for bit in reversed(range(bits)):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        positions = 4 * positions + ((3 * right) ^ upper)
        # In the lower quadrants the curve is mirrored in one diagonal or the other.
        x, y = np.where(upper, x, y ^ -right), np.where(upper, y, x ^ -right)
    return positions
