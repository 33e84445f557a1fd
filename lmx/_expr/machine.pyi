import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmx._expr.program import Program
from lmx._linalg.sparse.clock import Clock

BLOCK: int
MOST_OPERANDS: int
MOST_CALL_INPUTS: int
BASES: tuple[int, int, int, int, int]
ALIGNMENT: int

class Machine:
    program: Program
    clock: Clock
    def __init__(self, program: Program) -> None: ...
    def share(self, pool: object, threads: int) -> None: ...
    def set(self, number: int, values: ArrayLike) -> None: ...
    def evaluate(self, stage: int, noise: float = 0) -> NDArray[np.float64]: ...
