from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Function:
    is_curve: bool
    m: int
    n: int
    calls: int
    precision: float
    is_complex: bool
    def unstacked(self, residual: NDArray[np.float64]) -> NDArray[Any]: ...
    def __call__(self, x: ArrayLike) -> NDArray[np.float64]: ...

class PythonFunction(Function):
    def __init__(
        self,
        fun: Any,
        x0: NDArray[np.float64],
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
        mapper: Any = None,
    ) -> None: ...

class PairedFunction(PythonFunction):
    def jac(self, x: NDArray[np.float64]) -> Any: ...

class SquareFunction(PythonFunction): ...

def square_residual(value: Any, n: int) -> Any: ...
