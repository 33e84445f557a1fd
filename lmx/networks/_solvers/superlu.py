"""SuperLU, for the few systems that need its pivoting."""

from typing import Any

import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu


def pivoted_lu(matrix: Any) -> Any:
    """The factors of a square matrix, or None if it is singular."""
    matrix = sp.csc_array(matrix)
    # SuperLU reads unset memory if some column has no possible pivot.
    if not matrix.diagonal().all() and structural_rank(_narrow(matrix)) < matrix.shape[0]:
        return None
    try:
        return splu(matrix)
    except RuntimeError:
        return None


def _narrow(csc: Any) -> Any:
    """The transpose, with the 32-bit indices that SciPy's graph routines need."""
    return sp.csr_array((csc.data, csc.indices.astype("i4"), csc.indptr.astype("i4")), csc.shape)
