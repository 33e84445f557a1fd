from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._linalg.sparse_matrix import SparseMatrix

def long_row_mask(counts: NDArray[np.intp], n: int) -> NDArray[np.bool_]: ...

class NormalMatrix:
    upper: Any
    long_count: int
    def __init__(self, jacobian: SparseMatrix) -> None: ...
