from lmx._linalg.arena import Arena
from lmx._linalg.dense.dense_solver import DenseSolver
from lmx._linalg.solver import StepSolver
from lmx._linalg.sparse.sparse_matrix import SparseMatrix

def has_shifts(matrix: SparseMatrix, count: int) -> bool: ...

class ShiftSolver(StepSolver):
    def __init__(self, arena: Arena, matrix: SparseMatrix, count: int) -> None: ...
    def without_shifts(self) -> DenseSolver: ...
