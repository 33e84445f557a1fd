from typing import Any

from lmx._linalg.matrix import Matrix

class SparseMatrix(Matrix):
    version: int
    starts: Any
    columns: Any
    values: Any
    def __init__(self, m: int, n: int, pattern: Any = None) -> None: ...
    def pattern(self) -> Any: ...
