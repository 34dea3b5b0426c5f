"""Named sets from arrays of one whole number per element."""

import re
from collections.abc import Mapping

import numpy as np

from vemqp.arrays import Indices
from vemqp.files.mesh_formats.contents import are_whole
from vemqp.mesh.region_codes import NO_REGION

_MATERIAL = re.compile(r"(?i)physical|material|^mat(_?ids?)?$|region|domain|entityids|:ref$")
_BOOKKEEPING = re.compile(r"(?i)^vtk|^gmsh:(?!physical)|^(global|pedigree)\w*ids?$")
_FEW = 8  # values, which label parts even if every element has its own


def grouped(labels: Indices) -> dict[int, Indices]:
    """The positions of each value.

    >>> grouped(np.array([7, 2, 7]))
    {2: array([1]), 7: array([0, 2])}
    """
    order = np.argsort(labels, kind="stable")
    values, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, firsts[1:]), strict=False))


def labelled_sets(data: Mapping[str, np.ndarray]) -> tuple[dict[str, Indices], list[str]]:
    """The sets that the arrays of labels among `data` mark, and the names of the other arrays.

    The sets of the only such array, or of the one that is called a material or the like, are named
    by their values. Those of any other are named ``array=value``.
    """
    labels = {name: values for name, values in data.items() if _are_labels(name, values)}
    materials = list(filter(_MATERIAL.search, labels)) or list(labels)
    sets = {}
    for name, values in labels.items():
        prefix = "" if materials == [name] else f"{name}="
        for value, members in grouped(values.ravel().astype(np.intp)).items():
            # Writers mark what has no label with -1, or fill an array that is required with 0.
            if value != NO_REGION and (value or len(members) < len(values)):
                sets[f"{prefix}{value}"] = members
    return sets, [name for name in data if name not in labels]


def _are_labels(name: str, values: np.ndarray) -> bool:
    if values.dtype.kind not in "biuf" or values.size != len(values) or _BOOKKEEPING.search(name):
        return False
    if _MATERIAL.search(name):
        return bool(are_whole(values).all())
    # An array in which most values differ numbers the elements.
    return values.dtype.kind != "f" and len(np.unique(values)) <= max(_FEW, len(values) / 2)
