from typing import Any

from lmx._eval.derivative import Derivative
from lmx._eval.function import Function

class Differences(Derivative):
    def __init__(
        self, function: Function, scheme: str, diff_step: Any = None, pattern: Any = None
    ) -> None: ...
