from typing import Any

from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.fronts import Entries, Fronts
from lmx._linalg.sparse.sparse_matrix import SparseMatrix

class SparseLU:
    fronts: Fronts
    def __init__(
        self,
        matrix: SparseMatrix,
        equations: Any,
        lower_entries: Entries,
        upper_entries: Entries,
        clock: Clock,
    ) -> None: ...
