from typing import Any

from lmx._eval.derivative import Derivative
from lmx._eval.function import Function

class Sampler:
    function: Function
    accuracy: float
    def __init__(
        self, function: Function, derivative: Derivative, bounds: Any, x0: Any
    ) -> None: ...
    def values(self, x: Any) -> Any: ...
    def jacobian(self, x: Any) -> Any: ...

class ComposedDerivative(Derivative):
    def __init__(self, function: Function, jac: Any, x0: Any, samplers: list[Sampler]) -> None: ...
