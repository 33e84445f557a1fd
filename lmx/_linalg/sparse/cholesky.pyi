from typing import Any

from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.fronts import Fronts
from lmx._linalg.sparse.normal_rows import NormalRows

class Cholesky:
    fronts: Fronts
    weakest: float
    def __init__(self, source: NormalRows, clock: Clock) -> None: ...
    def factor_shifted(self, norms: Any, scale: Any, shift: float) -> bool: ...
    def __call__(self, vector: Any) -> Any: ...
