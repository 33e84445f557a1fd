"""The factors that MINPACK's `hybr` reports."""

import numpy as np

cimport numpy as cnp

from lmx._linalg.arrays cimport is_plain_vector, new_array
from lmx._linalg.blas cimport form_q, gemv, plain_qr, qr_workspace

cnp.import_array()


def square_factors(jacobian, residual):
    """The QR of a square array as `fsolve` gives it: Q', R packed by rows, and Q'f."""
    fjac = np.array(jacobian.T, float, order="C")  # which LAPACK sees as J, and then as Q
    cdef Py_ssize_t i, j, n = len(fjac)
    if not (fjac.shape == (n, n) and is_plain_vector(residual, n)):
        raise ValueError("`jacobian` and `residual` must be of one square system.")
    r, qtf, room = new_array(n * (n + 1) // 2), new_array(n), new_array(n + qr_workspace(n))
    cdef double* a = <double*>cnp.PyArray_DATA(fjac)
    cdef double* packed = <double*>cnp.PyArray_DATA(r)
    cdef double* tau = <double*>cnp.PyArray_DATA(room)
    plain_qr(n, a, tau, tau + n)
    for i in range(n):
        for j in range(i, n):
            packed[j - i] = a[i + j * n]
        packed += n - i
    form_q(n, a, tau, tau + n)
    gemv(True, n, n, a, <double*>cnp.PyArray_DATA(residual), <double*>cnp.PyArray_DATA(qtf))
    return {"fjac": fjac, "r": r, "qtf": qtf}
