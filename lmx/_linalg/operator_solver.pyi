from collections.abc import Callable

from lmx._linalg.arena import Arena
from lmx._linalg.krylov_solver import KrylovSolver
from lmx._linalg.matrix import Matrix
from lmx._linalg.solver import StepSolver

class OperatorSolver(KrylovSolver):
    def __init__(
        self, arena: Arena, matrix: Matrix, new_direct: Callable[[], StepSolver]
    ) -> None: ...
    @staticmethod
    def suits(matrix: Matrix) -> bool: ...
