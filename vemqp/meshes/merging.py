"""Joining the spare pieces that a domain's boundary cuts off to their neighbours."""

import heapq
from collections import defaultdict

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Cells


def merge_lightest(
    points: Floats, pieces: Cells, masses: Floats, surplus: int
) -> tuple[Cells, Indices]:
    """Make `surplus` fewer cells, as far as simple polygons allow, and say which pieces remain.

    The lightest piece joins the neighbour with which it shares the most edge. Only pieces at the
    boundary take part, so plain Python is quick enough.
    """
    if surplus <= 0:
        return pieces, np.arange(len(pieces))
    rings = {piece: ring.tolist() for piece, ring in enumerate(pieces)}
    left_of = {edge: piece for piece, ring in rings.items() for edge in _edges(ring)}
    mass = masses.tolist()
    merged = True
    # A piece that can join nothing may be able to once its neighbours have grown.
    while surplus and merged:
        merged = False
        queue = sorted((mass[piece], piece) for piece in rings)
        while surplus and queue:
            weight, piece = heapq.heappop(queue)
            if piece not in rings or weight != mass[piece]:
                continue
            shared: dict[int, list[tuple[int, int]]] = defaultdict(list)
            for tail, head in _edges(rings[piece]):
                if (head, tail) in left_of:
                    shared[left_of[head, tail]].append((tail, head))
            own = set(rings[piece])
            # The union is a simple polygon only if the two touch along a single chain.
            lengths = {
                other: np.linalg.norm(np.diff(points[edges], axis=1), axis=2).sum()
                for other, edges in shared.items()
                if len(own.intersection(rings[other])) == len(edges) + 1
            }
            if not lengths:
                continue
            other = max(lengths, key=lengths.__getitem__)
            left_of.update(dict.fromkeys(_edges(rings[piece]), other))
            rings[other] = _union(rings[other], rings.pop(piece))
            mass[other] += weight
            heapq.heappush(queue, (mass[other], other))
            surplus, merged = surplus - 1, True
    return Cells.from_lists(rings.values()), np.array(list(rings))


def _edges(ring: list[int]) -> list[tuple[int, int]]:
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def _union(one: list[int], other: list[int]) -> list[int]:
    edges = {*_edges(one), *_edges(other)}
    following = {tail: head for tail, head in edges if (head, tail) not in edges}
    ring = [min(following)]
    while len(ring) < len(following):
        ring.append(following[ring[-1]])
    return ring
