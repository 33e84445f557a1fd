from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._linalg.clock import Clock

class Fronts:
    count: int
    size: int
    entries: float
    flops: float
    stack_size: int
    largest: int

def plan_fronts(
    graph: Any, nodes: NDArray[np.intc], most_entries: float, clock: Clock
) -> Fronts | None: ...
