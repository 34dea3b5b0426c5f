"""Writing the QPS format, in its free layout. Its objective is cᵀz + ½zᵀQz."""

import numpy as np
from scipy import sparse

from vemqp.arrays import largest
from vemqp.errors import warn
from vemqp.qp import BoxQP
from vemqp.qp.posed import PosedQP

NAME = "vemqp"
SCALED = "* The objective is multiplied by 2 to the power"
# HiGHS drops entries of Q up to the first, refuses them from the second, and takes a cost or a
# bound from the third as infinite.
_SMALL, _LARGE, INFINITY = 1e-9, 1e15, 1e20
_ROUNDING = 1e-13  # of an entry, relative to the diagonal


def qps_text(qp: BoxQP) -> str:
    """Every number with all its digits."""
    half = sparse.triu(qp.hessian, format="coo")
    power = _power_for_highs(qp, half)
    lines = [f"NAME {NAME}", *[f"{SCALED} {power}"] * (power != 0), *_comments(qp)]
    lines += ["ROWS", " N obj", "COLUMNS"]
    lines += [f"    z{i} obj {c!r}" for i, c in enumerate(np.ldexp(-qp.linear, power).tolist())]
    lines += ["RHS", "BOUNDS"]
    for i, (lower, upper) in enumerate(zip(qp.lower.tolist(), qp.upper.tolist(), strict=True)):
        if upper < np.inf:
            below = f" MI bnd z{i}" if lower == -np.inf else f" LO bnd z{i} {lower!r}"
            lines += [below, f" UP bnd z{i} {upper!r}"]
        else:
            lines.append(f" FR bnd z{i}" if lower == -np.inf else f" LO bnd z{i} {lower!r}")
    values = np.ldexp(half.data, power).tolist()
    entries = zip(half.row.tolist(), half.col.tolist(), values, strict=True)
    lines += ["QUADOBJ", *(f"    z{i} z{j} {q!r}" for i, j, q in entries), "ENDATA", ""]
    return "\n".join(lines)


def _power_for_highs(qp: BoxQP, half: sparse.coo_array) -> int:
    """A power of two changes neither the minimiser nor a digit. It is 0 unless HiGHS needs one."""
    if not qp.size:
        return 0
    root, sizes = np.sqrt(qp.hessian.diagonal()), np.abs(half.data)
    sizes = sizes[sizes > _ROUNDING * root[half.row] * root[half.col]]
    least, greatest = np.log2([sizes.min(), sizes.max()])
    cost = np.log2(largest(qp.linear)) if qp.linear.any() else -np.inf
    lowest = np.floor(np.log2(_SMALL) - least) + 1
    highest = np.ceil(min(np.log2(_LARGE) - greatest, np.log2(INFINITY) - cost)) - 1

    bounds = np.concatenate([qp.lower, qp.upper])
    if largest(bounds[np.isfinite(bounds)]) >= INFINITY:
        _warn(f"Readers of QPS take bounds from {INFINITY:g} as infinite, and this QP has some.")
    if lowest > highest:
        _warn(
            f"HiGHS would misread this QP at any scale: it keeps entries of Q from {_SMALL:g} to "
            f"{_LARGE:g} only, and costs up to {INFINITY:g}."
        )
        return 0
    return 0 if lowest <= 0 <= highest else int(np.clip(-np.round(greatest), lowest, highest))


def _warn(fault: str) -> None:
    warn(f"{fault} Change its units, or save it as .npz or .mat.", UserWarning)


def _comments(qp: BoxQP) -> list[str]:
    """The format has no place for a start or an answer."""
    if not isinstance(qp, PosedQP):
        return []
    if qp.earlier:
        warn(
            "QPS holds one QP, so those solved before it are left out. Use .npz or .mat.",
            UserWarning,
        )
    return [
        f"* {name} z{i} {value!r}"
        for name, vector in (("start", qp.start), ("answer", qp.answer))
        if vector is not None
        for i, value in enumerate(vector.tolist())
    ]
