from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

class Evaluator:
    workspace: int

class PythonEvaluator(Evaluator):
    def __init__(
        self, function: Callable[..., Any], inputs: Any, length: int, kind: type
    ) -> None: ...
    def call(self, vectors: list[NDArray[Any]]) -> NDArray[Any]: ...
