"""One QP in a file, as ``.npz``, ``.mat`` or QPS: for a solver's bug report, say."""

from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import io, sparse

from vemqp.errors import ProblemError
from vemqp.files.archive import read_archive, reading, write_archive
from vemqp.files.atomic import atomic_write
from vemqp.files.mesh_formats.mat_layout import checked_and_inflated
from vemqp.files.qps import read_qps, write_qps
from vemqp.qp import BoxQP

_SUFFIXES = (".npz", ".mat", ".qps", ".mps")


def save_qp(qp: BoxQP, path: str | Path) -> None:
    """Write `qp` in the format that the suffix names, to the last digit."""
    suffix, Q = checked_suffix(path), qp.hessian
    vectors = {"b": qp.linear, "lower": qp.lower, "upper": qp.upper}
    if qp.floor is not None:
        vectors["floor"] = qp.floor
    if suffix == ".npz":
        # These names make the file one that scipy.sparse.load_npz reads as Q.
        matrix = {"data": Q.data, "indices": Q.indices, "indptr": Q.indptr, "shape": Q.shape}
        write_archive(path, {"format": b"csr", **matrix, **vectors})
        return
    with atomic_write(path) as temporary:
        if suffix == ".mat":
            io.savemat(temporary, {"Q": Q.tocsc(), **vectors}, appendmat=False, oned_as="column")
        else:
            write_qps(qp, temporary)


def load_qp(path: str | Path) -> BoxQP:
    """Read what `BoxQP.save` wrote, or another QPS file whose only constraints are bounds."""
    suffix = checked_suffix(path)
    with reading(path, "QP file", ProblemError):
        if suffix == ".npz":
            data = read_archive(path)
            Q = sparse.csr_array(
                (data["data"], data["indices"], data["indptr"]), tuple(data["shape"])
            )
        elif suffix == ".mat":
            data = io.loadmat(
                BytesIO(checked_and_inflated(Path(path).read_bytes())), spmatrix=False
            )
            Q = data["Q"]
        else:
            return read_qps(Path(path))
        if hasattr(Q, "check_format"):  # SciPy trusts the indices unless told not to
            Q.check_format(full_check=True)
        floor = np.ravel(data["floor"]) if "floor" in data else None
        b, lower, upper = (np.ravel(data[name]) for name in ("b", "lower", "upper"))
        return BoxQP(Q, b, lower, upper, floor=floor)


def checked_suffix(path: str | Path) -> str:
    """The suffix in lower case, if it is that of a QP format."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ProblemError(f"{path}: a QP file must end in one of {', '.join(_SUFFIXES)}")
    return suffix
