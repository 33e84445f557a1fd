from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

class ShapeError(ValueError): ...

class Matrix:
    m: int
    n: int
    accuracy: float
    def assign(self, value: Any) -> Self: ...
    def to_python(self) -> Any: ...
    def product(self, vector: ArrayLike, transposed: bool = False) -> NDArray[np.float64]: ...
