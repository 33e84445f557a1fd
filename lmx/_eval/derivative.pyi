from typing import Any

from lmx._eval.function import Function

class Derivative:
    storage: str
    pattern: Any

class PythonDerivative(Derivative):
    def __init__(
        self,
        function: Function,
        jac: Any,
        x0: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> None: ...
