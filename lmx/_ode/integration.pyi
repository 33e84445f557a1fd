from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._expr.evaluator import Evaluator
from lmx._ode.field import Field

class Integration(Evaluator):
    def __init__(self, field: Field, control: Any, count: int, directions: int) -> None: ...
    def call(self, arrays: Sequence[Any]) -> tuple[NDArray[np.float64], tuple[int, int]]: ...
