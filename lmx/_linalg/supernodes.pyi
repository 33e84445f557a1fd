from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._linalg.clock import Clock

class Supernodes:
    def __init__(self, stages: NDArray[np.intc], weights: NDArray[np.intc]) -> None: ...
    def find_rows(self, graph: Any, most_entries: float, clock: Clock) -> bool: ...
    def amalgamated(self) -> tuple[Any, Any, Any, Any]: ...
