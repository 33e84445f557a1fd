from typing import Any

import numpy as np
from numpy.typing import NDArray

EMPTY_BIN_COST: float

def deviance_residuals(
    expected: Any, counts: Any, for_information: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
