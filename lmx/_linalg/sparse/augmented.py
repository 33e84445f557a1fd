"""A Gauss-Newton step that does not square the condition number of a banded Jacobian."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgError, solve_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

# Of J with unit columns: the weight of the residual's block, near the singular values that J'J
# loses; and the least singular value that is more than rounding.
_WEIGHT, _FLOOR = 1e-12, 1e-15
_WIDEST_BAND = 40  # beyond which the pivoted factor costs more than the fit


def stable_step(jacobian: Any, residual: Any) -> Any:
    """The d that minimises |J d + r|, by LU of the augmented system (Björck, 1967).

    None if no ordering makes that a narrow band.
    """
    m, n = jacobian.shape
    if np.bincount(jacobian.indices).max(initial=0) > 2 * _WIDEST_BAND:
        return None
    norms = np.sqrt(np.ravel(jacobian.power(2).sum(axis=0)))
    units = np.divide(1, norms, out=np.zeros(n), where=norms > 0)
    scaled = sp.csr_matrix(jacobian) @ sp.diags(units)
    damping = -(_FLOOR**2 / _WEIGHT) * sp.eye(n)
    system = sp.bmat([[_WEIGHT * sp.eye(m), scaled], [scaled.T, damping]], format="csr")
    order = reverse_cuthill_mckee(system, symmetric_mode=True)
    entries = system[order][:, order].tocoo()
    width = int(np.max(entries.row - entries.col))
    if width > _WIDEST_BAND:
        return None
    bands, solution = np.zeros((2 * width + 1, m + n)), np.empty(m + n)
    bands[width + entries.row - entries.col, entries.col] = entries.data
    right = np.concatenate([-residual, np.zeros(n)])[order]
    try:
        solution[order] = solve_banded((width, width), bands, right, check_finite=False)
    except LinAlgError:
        return None
    return units * solution[m:] if np.isfinite(solution).all() else None
