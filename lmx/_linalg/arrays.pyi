from typing import Any

import numpy as np
from numpy.typing import NDArray

def finite_data(value: object) -> Any: ...
def finite_vector(value: object) -> NDArray[np.float64] | None: ...
