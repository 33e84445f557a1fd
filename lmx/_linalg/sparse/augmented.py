"""A Gauss-Newton step that does not square the condition number of a sparse Jacobian."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

# Of J with unit columns: the weight of the residual's block, near the singular values that J'J
# loses; and the least singular value that is more than rounding.
_WEIGHT, _FLOOR = 1e-10, 1e-14


def stable_step(jacobian: Any, residual: Any) -> Any:
    """The d that minimises |J d + r|, by LU of the augmented system (Björck, 1967); or None."""
    (m, n), norms = jacobian.shape, np.sqrt(np.ravel(jacobian.power(2).sum(axis=0)))
    units = np.divide(1, norms, out=np.zeros(n), where=norms > 0)
    scaled = sp.csr_array(jacobian) @ sp.diags_array(units)
    blocks = [
        [_WEIGHT * sp.eye_array(m), scaled],
        [scaled.T, -(_FLOOR**2 / _WEIGHT) * sp.eye_array(n)],
    ]
    try:
        factors = splu(sp.block_array(blocks, format="csc"))
    except (RuntimeError, MemoryError):
        return None
    step = units * factors.solve(np.concatenate([-residual, np.zeros(n)]))[m:]
    return step if np.isfinite(step).all() else None
