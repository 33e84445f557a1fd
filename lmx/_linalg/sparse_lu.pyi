from lmx._linalg.clock import Clock
from lmx._linalg.fronts import Fronts
from lmx._linalg.sparse_matrix import SparseMatrix

class SparseLU:
    fronts: Fronts

def plan_lu(matrix: SparseMatrix, most_entries: float, clock: Clock) -> SparseLU | None: ...
