from lmx._linalg.arena import Arena
from lmx._linalg.matrix import Matrix
from lmx._linalg.solver import StepSolver

class KrylovSolver(StepSolver):
    iterations: int
    def __init__(
        self,
        arena: Arena,
        matrix: Matrix,
        tolerance: float = 0.1,
        limit: int = 0,
        jacobi: bool = True,
    ) -> None: ...
