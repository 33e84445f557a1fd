from typing import Any

from lmx._eval.compiled import RowFunction
from lmx._eval.derivative import Derivative

DATA: int
VALUES: int
PARTIALS: int
DERIVATIVES: int
X: int
SEED: int
FIRST_DATUM: int

class TracedFunction(RowFunction):
    trace: Any
    def __init__(self, trace: Any) -> None: ...
    def share(self, pool: Any, threads: int) -> None: ...
    def load(
        self,
        leaves: list[Any],
        targets: Any = None,
        weights: Any = None,
        cholesky: Any = None,
        is_counts: bool = False,
    ) -> None: ...

class TracedDerivative(Derivative):
    def __init__(self, function: TracedFunction, pattern: Any = None) -> None: ...
