from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.function import PythonFunction

def misfit(value: Any, ydata: NDArray[Any]) -> NDArray[Any]: ...

class CurveFunction(PythonFunction):
    def __init__(
        self,
        model: Any,
        x0: NDArray[np.float64],
        xdata: Any,
        ydata: NDArray[Any],
        weights: NDArray[np.float64] | None,
    ) -> None: ...
