"""One QP in a file, as ``.npz``, ``.mat`` or QPS: for a solver's bug report, say."""

from pathlib import Path

from scipy import io

from vemqp.errors import ProblemError
from vemqp.files.archive import reading, write_archive
from vemqp.files.atomic import atomic_write
from vemqp.files.qp_formats.containers import read_mat, read_npz
from vemqp.files.qp_formats.layouts import from_arrays, vectors_of
from vemqp.files.qp_formats.qps_reading import read_qps
from vemqp.files.qp_formats.qps_writing import qps_text
from vemqp.qp import BoxQP

SUFFIXES = (".npz", ".mat", ".qps", ".mps")
_COMPRESSED = (".qps.gz", ".mps.gz")


def save_qp(qp: BoxQP, path: str | Path) -> None:
    """Write `qp` in the format that the suffix names, to the last digit."""
    suffix, Q = checked_suffix(path), qp.hessian
    if suffix == ".npz":
        # These names make the file one that scipy.sparse.load_npz reads as Q.
        matrix = {"data": Q.data, "indices": Q.indices, "indptr": Q.indptr, "shape": Q.shape}
        write_archive(path, {"format": b"csr", **matrix, **vectors_of(qp)})
        return
    with atomic_write(path) as temporary:
        if suffix == ".mat":
            arrays = {"Q": Q.tocsc(), **vectors_of(qp)}
            io.savemat(temporary, arrays, appendmat=False, oned_as="column")
        else:
            temporary.write_text(qps_text(qp), encoding="ascii")


def load_qp(path: str | Path) -> BoxQP:
    """Read a strictly convex QP whose only constraints are bounds, or rows that act as bounds.

    It reads what `BoxQP.save` wrote; QPS and MPS; and ``.npz`` or ``.mat`` files that hold Q and b,
    the Maros–Meszaros layout, or that of qpsolvers. Nothing is ever unpickled.
    """
    suffix = ".qps" if str(path).lower().endswith(_COMPRESSED) else checked_suffix(path)
    with reading(path, "QP file", ProblemError):
        if suffix in (".qps", ".mps"):
            return read_qps(Path(path))
        return from_arrays((read_npz if suffix == ".npz" else read_mat)(Path(path)), str(path))


def is_qp_file(path: str | Path) -> bool:
    """Whether the name is one that `load_qp` takes."""
    return str(path).lower().endswith(SUFFIXES + _COMPRESSED)


def checked_suffix(path: str | Path) -> str:
    """The suffix in lower case, if it is that of a QP format."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ProblemError(f"{path}: a QP file must end in one of {', '.join(SUFFIXES)}")
    return suffix
