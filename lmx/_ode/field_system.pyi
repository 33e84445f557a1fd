import numpy as np
from numpy.typing import NDArray

from lmx._ode.field import Field
from lmx._ode.system import OdeSystem

_Array = NDArray[np.float64]

class FieldSystem(OdeSystem):
    def __init__(self, field: Field, directions: int) -> None: ...
    def rates_at(
        self, parameters: _Array, data: _Array, times: _Array, states: _Array
    ) -> _Array: ...
