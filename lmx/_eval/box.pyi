import numpy as np
from numpy.typing import ArrayLike, NDArray

def strictly_inside(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> NDArray[np.float64]: ...
