from collections.abc import Callable, Sequence
from typing import Any

from lmx._eval.compiled import RowDerivative, RowFunction

class Relay:
    def run(self, tasks: Sequence[Callable[[], Any]], queues: Sequence[Queue]) -> None: ...

class Queue:
    def __init__(
        self, relay: Relay, function: Callable[..., Any], capacity: int, n: int, size: int
    ) -> None: ...

class LaneFunction(RowFunction):
    def __init__(
        self,
        queues: Sequence[Queue],
        width: int,
        precision: float,
        targets: Any,
        weights: Any,
        cholesky: Any,
        is_counts: bool,
        is_complex: bool,
    ) -> None: ...

class LaneDerivative(RowDerivative):
    def __init__(self, function: RowFunction, queues: Sequence[Queue]) -> None: ...
