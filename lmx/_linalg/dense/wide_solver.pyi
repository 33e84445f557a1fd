from lmx._linalg.arena import Arena
from lmx._linalg.dense.dense_matrix import DenseMatrix
from lmx._linalg.solver import StepSolver

class WideSolver(StepSolver):
    def __init__(self, arena: Arena, matrix: DenseMatrix) -> None: ...
