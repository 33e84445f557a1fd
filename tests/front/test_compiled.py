"""Callbacks as `scipy.LowLevelCallable`, from each of their sources but numba."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import lmx

VECTOR = ctypes.POINTER(ctypes.c_double)
CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, ctypes.c_int, VECTOR, VECTOR, VECTOR, ctypes.c_void_p
)
AS_CYTHON_SPELLS_IT = "int (int, int, double const *, double *, double const *, void *)"


@CALLBACK
def logarithms(m, n, x, out, data, user_data):
    if x[0] <= 0:
        return 1
    for i in range(m):
        out[i] = np.log(x[0]) - data[i] - ctypes.cast(user_data, VECTOR)[0]
    return 0


@CALLBACK
def slopes(m, n, x, out, data, _):
    for i in range(m):
        out[i] = 1 / x[0]
    return 0


@pytest.mark.parametrize("signature", [None, AS_CYTHON_SPELLS_IT])
@pytest.mark.parametrize("jac", ["2-point", LowLevelCallable(slopes)], ids=["differences", "jac"])
def test_data_user_data_and_the_edge_of_the_domain(signature, jac):
    shift = ctypes.c_double(-5)
    fun = LowLevelCallable(logarithms, ctypes.c_void_p(ctypes.addressof(shift)), signature)
    result = lmx.least_squares(fun, [10], jac, args=([1, 3],), options={"n_residuals": 2})
    assert result.success
    assert_allclose(result.x, np.exp(-3), rtol=1e-6)


def test_another_signature_is_refused():
    fun = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(ValueError, match="`fun` has the C signature"):
        lmx.least_squares(fun, [1], options={"n_residuals": 1})
