from collections.abc import Iterable, Sequence
from typing import Any

from lmx._expr.program import Program
from lmx.networks._inputs import Vector

class ModelPoint:
    n: int
    def __init__(self, n: int, sizes: Sequence[int]) -> None: ...
    def load(self, values: dict[str, float], zeroed: Iterable[int]) -> None: ...
    def evaluate(self, program: Program, t: float, y: Any) -> list[Vector]: ...
    def tabulate(
        self, program: Program, times: Vector, states: Any, rows: Any, table: Any
    ) -> None: ...
