import numpy as np
from numpy.typing import NDArray

from lmx._expr.evaluator import Evaluator

OPCODES: dict[str, int]
FUSIBLE: dict[str, int]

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
        rooms: tuple[int, ...],
        input_sizes: list[int],
        output_sizes: list[int],
    ) -> None: ...
