import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmx._expr.evaluator import Evaluator

BLOCK: int
MOST_OPERANDS: int
MOST_CALL_INPUTS: int
BASES: tuple[int, int, int, int, int]
OPCODES: dict[str, int]

class Program:
    input_sizes: list[int]
    output_sizes: list[int]
    def __init__(
        self,
        code: NDArray[np.intp],
        places: NDArray[np.intp],
        constants: NDArray[np.float64],
        tables: NDArray[np.intp],
        loops: list[tuple[np.ufunc, int]],
        evaluators: list[Evaluator],
        edges: list[int],
        rooms: tuple[int, int],
        input_sizes: list[int],
        output_sizes: list[int],
    ) -> None: ...

class Machine:
    program: Program
    def __init__(self, program: Program) -> None: ...
    def share(self, pool: object, threads: int) -> None: ...
    def set(self, number: int, values: ArrayLike) -> None: ...
    def evaluate(self, stage: int, noise: float = 0) -> NDArray[np.float64]: ...
