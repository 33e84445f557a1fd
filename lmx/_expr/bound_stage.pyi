import numpy as np
from numpy.typing import NDArray

from lmx._expr.machine import Machine

class BoundStage:
    array: NDArray[np.float64]
    def __init__(self, machine: Machine, stage: int) -> None: ...
    def evaluate(self) -> NDArray[np.float64]: ...
