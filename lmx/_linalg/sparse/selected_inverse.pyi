from typing import Any

from lmx._linalg.sparse.cholesky import Cholesky

def inverse_diagonal(factor: Cholesky) -> Any: ...
