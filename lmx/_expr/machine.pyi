from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

BLOCK: int
MOST_OPERANDS: int
BASES: tuple[int, int, int, int]
OPCODES: dict[Any, int]

def has_loop(ufunc: np.ufunc, number: int) -> bool: ...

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
        edges: list[int],
        workspace: int,
        input_sizes: list[int],
        output_sizes: list[int],
    ) -> None: ...

class Machine:
    program: Program
    def __init__(self, program: Program) -> None: ...
    def set(self, number: int, values: ArrayLike) -> None: ...
    def evaluate(self, stage: int) -> NDArray[np.float64]: ...
