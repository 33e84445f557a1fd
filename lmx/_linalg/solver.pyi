import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmx._linalg.matrix import Matrix

class StepSolver:
    matrix: Matrix
    cheap: bool
    deficient: bool
    exact: bool
    factorizations: int
    def step(
        self, residual: ArrayLike, mu: float, scale: ArrayLike | None = None
    ) -> NDArray[np.float64] | None: ...
