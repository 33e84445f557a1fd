from lmx._linalg.arena import Arena
from lmx._linalg.krylov_solver import KrylovSolver
from lmx._linalg.sparse.sparse_matrix import SparseMatrix

class SparseSolver(KrylovSolver):
    route_name: str
    has_lost_pivot: bool
    def __init__(self, arena: Arena, matrix: SparseMatrix, direct: bool = False) -> None: ...
