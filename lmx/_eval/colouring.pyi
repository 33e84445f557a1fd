import numpy as np
from numpy.typing import NDArray

from lmx._linalg.sparse.sparse_matrix import SparseMatrix

def colour_columns(matrix: SparseMatrix) -> NDArray[np.intp]: ...
