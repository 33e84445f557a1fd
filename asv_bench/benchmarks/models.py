"""Generated problems."""

from functools import reduce

import numpy as np
import scipy.sparse as sp
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

TIMES = np.linspace(0, 5, 100)
START = [1.0, 1.0, 0.0]


def decay(t, amplitude, rate, level):
    return amplitude * np.exp(-rate * t) + level


def noisy_decays(count, t=TIMES, seed=0):
    """True parameters, and a row of data for each."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform([1, 0.5, 0], [5, 2, 1], (count, 3))
    return truth, decay(t, *truth.T[:, :, None]) + rng.normal(0, 1e-3, (count, len(t)))


def compile_callback(function):
    """A Python function of lmx's C signature, compiled by numba."""
    import numba

    vector, integer = numba.types.CPointer(numba.float64), numba.intc
    compiled = numba.cfunc(
        integer(integer, integer, vector, vector, vector, numba.types.voidptr), error_model="numpy"
    )(function)
    function.compiled = compiled  # the machine code lives as long as this does
    return LowLevelCallable(compiled.ctypes)


def decay_values(m, n, p, out, t, _):
    for i in range(m):
        out[i] = p[0] * np.exp(-p[1] * t[i]) + p[2]
    return 0


def decay_slopes(m, n, p, out, t, _):
    for i in range(m):
        fall = np.exp(-p[1] * t[i])
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = fall, -p[0] * t[i] * fall, 1.0
    return 0


class Regression:
    """A dense fit of tanh(A x)."""

    def __init__(self, m, n):
        rng = np.random.default_rng(0)
        self.A, self.truth = rng.normal(0, n**-0.5, (m, n)), rng.standard_normal(n)
        self.y, self.x0 = np.tanh(self.A @ self.truth) + rng.normal(0, 1e-3, m), np.zeros(n)

    def fun(self, x):
        return np.tanh(self.A @ x) - self.y

    def jac(self, x):
        return self.A * (1 - np.tanh(self.A @ x) ** 2)[:, None]


class Diffusion:
    """Diffusion with a source, A x + reaction exp(x) = b, on a line, a square or a cube."""

    def __init__(self, side, dimensions=2, reaction=1e-3):
        line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        self.A = sp.csr_array(reduce(sp.kronsum, [line] * dimensions))
        self.truth = np.random.default_rng(0).uniform(0, 1, side**dimensions)
        self.reaction, self.x0 = reaction, np.zeros(len(self.truth))
        self.b = self.A @ self.truth + reaction * np.exp(self.truth)

    def fun(self, x):
        return self.A @ x + self.reaction * np.exp(x) - self.b

    def jac(self, x):
        return self.A + sp.diags_array(self.reaction * np.exp(x))

    def operator(self, x):
        slopes = self.reaction * np.exp(x)

        def product(v):
            return self.A @ v + slopes * v

        return LinearOperator(self.A.shape, product, product, dtype=float)
