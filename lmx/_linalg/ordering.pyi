from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._linalg.clock import Clock

def elimination_stages(
    graph: Any, weights: NDArray[np.intc], clock: Clock
) -> NDArray[np.intc] | None: ...
