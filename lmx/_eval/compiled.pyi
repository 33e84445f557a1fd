from typing import Any

from lmx._eval.derivative import Derivative
from lmx._eval.function import Function

class RowFunction(Function): ...
class RowDerivative(Derivative): ...

class CompiledFunction(RowFunction):
    def __init__(
        self,
        fun: Any,
        m: int,
        n: int,
        data: Any = None,
        targets: Any = None,
        weights: Any = None,
        cholesky: Any = None,
        is_counts: bool = False,
    ) -> None: ...

class CompiledDerivative(RowDerivative):
    def __init__(self, function: CompiledFunction, jac: Any) -> None: ...
