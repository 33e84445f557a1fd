from typing import Any

from lmx._linalg.sparse_matrix import SparseMatrix

class Blocks:
    group_starts: Any
    of_column: Any
    count: int
    def __init__(self, matrix: SparseMatrix) -> None: ...
    def incidence(self) -> Any: ...
