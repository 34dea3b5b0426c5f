"""Regions as one number per cell, which pictures and most file formats need."""

from collections.abc import Mapping

import numpy as np

from vemqp.arrays import Indices

NO_REGION = -1


def region_codes(regions: Mapping[str, Indices], cell_count: int) -> Indices:
    """A code per cell, equal where cells are in the same regions.

    A cell in just one region has that region's place. Overlaps get the numbers after those.

    >>> region_codes({"a": np.array([0, 1]), "b": np.array([1, 2])}, 4)
    array([ 0,  2,  1, -1])
    """
    codes, fresh = np.full(cell_count, NO_REGION), len(regions)
    for place, cells in enumerate(regions.values()):
        taken = cells[codes[cells] != NO_REGION]
        earlier, which = np.unique(codes[taken], return_inverse=True)
        codes[cells] = place
        codes[taken] = fresh + which
        fresh += len(earlier)
    return codes
