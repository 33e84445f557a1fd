from typing import Any

from numpy.typing import ArrayLike

from lmx._core.log import Log
from lmx._core.loss import Loss
from lmx._core.model import Model
from lmx._core.searches.search import Search
from lmx._eval.derivative import Derivative
from lmx._eval.function import Function

class Loop:
    model: Model
    search: Search
    log: Log
    kind: Any
    @property
    def derivative(self) -> Derivative: ...
    @property
    def bad_column(self) -> int: ...
    def __init__(
        self,
        function: Function,
        derivative: Derivative,
        search: Search,
        loss: Loss | None,
        bounds: Any,
        x_scale: Any,
        rules: tuple[Any, ...],
        observer: Any = None,
        watch_signals: bool = False,
    ) -> None: ...
    def set_bounds(self, lower: Any, upper: Any) -> None: ...
    def run(self, x0: ArrayLike) -> int: ...
    def run_held(
        self, j: int, value: float, origin: Any, direction: Any, distance: float
    ) -> int: ...
    def rest_at(self, x: Any, x0: Any) -> None: ...
    def review(self, x0: ArrayLike, signal: str) -> int: ...
