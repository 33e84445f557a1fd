import numpy as np
from numpy.typing import NDArray

from lmx._linalg.arena import Arena
from lmx._linalg.dense.dense_matrix import DenseMatrix
from lmx._linalg.solver import StepSolver

class DenseSolver(StepSolver):
    def inverse_gram(self) -> NDArray[np.float64] | None: ...

def new_dense_solver(arena: Arena, matrix: DenseMatrix) -> DenseSolver: ...
