from typing import Any

from lmx._linalg.sparse.sparse_matrix import SparseMatrix

class Blocks:
    matrix: SparseMatrix
    group_starts: Any
    of_column: Any
    count: int
    def __init__(self, matrix: SparseMatrix) -> None: ...
    def list_by_group(self, starts: Any, blocks: Any) -> None: ...
