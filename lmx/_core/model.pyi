from lmx._eval.function import Function
from lmx._linalg.matrix import Matrix
from lmx._linalg.solver import StepSolver

class Model:
    function: Function
    matrix: Matrix
    solver: StepSolver
