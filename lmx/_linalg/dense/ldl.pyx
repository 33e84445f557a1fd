"""Cholesky's method without roots, in which a solve has no division to wait for.

Up to six parameters, each order is passed as a constant, so that the C compiler unrolls its loops.
"""

from libc.math cimport INFINITY, fabs

from lmx._linalg.blas cimport cholesky_in_place
from lmx._linalg.vector cimport axpy_at, dot_at, larger

cdef Py_ssize_t BLOCKED_ORDER = 32  # above which LAPACK's factorisation is the quicker


cdef double factor_ldl(Py_ssize_t n, double* a, double* work) noexcept nogil:
    if n == 1:
        return factor_by_columns(1, a, work)
    elif n == 2:
        return factor_by_columns(2, a, work)
    elif n == 3:
        return factor_by_columns(3, a, work)
    elif n == 4:
        return factor_by_columns(4, a, work)
    elif n == 5:
        return factor_by_columns(5, a, work)
    elif n == 6:
        return factor_by_columns(6, a, work)
    return factor_by_columns(n, a, work) if n <= BLOCKED_ORDER else factor_by_blocks(n, a, work)


cdef void solve_ldl(Py_ssize_t n, const double* a, double* x) noexcept nogil:
    if n == 1:
        substitute_both_ways(1, a, x)
    elif n == 2:
        substitute_both_ways(2, a, x)
    elif n == 3:
        substitute_both_ways(3, a, x)
    elif n == 4:
        substitute_both_ways(4, a, x)
    elif n == 5:
        substitute_both_ways(5, a, x)
    elif n == 6:
        substitute_both_ways(6, a, x)
    else:
        substitute_both_ways(n, a, x)


cdef inline double factor_by_columns(Py_ssize_t n, double* a, double* work) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double pivot, entry
    cdef double* column
    for j in range(n):
        column = a + j * n
        for i in range(1, j):
            column[i] -= dot_at(a + i * n, column, i)
        pivot = column[j]
        for i in range(j):
            entry = column[i]
            column[i] = entry * a[i + i * n]
            pivot -= entry * column[i]
        if not pivot > 0:
            return INFINITY
        column[j] = 1 / pivot
    return inverse_norm(n, a, work)


cdef double factor_by_blocks(Py_ssize_t n, double* a, double* work) noexcept nogil:
    cdef Py_ssize_t i, j
    if not cholesky_in_place(n, a):
        return INFINITY
    for j in range(n):
        work[j] = 1 / a[j + j * n]
        for i in range(j + 1):
            a[i + j * n] = work[j] ** 2 if i == j else a[i + j * n] * work[i]
    return inverse_norm(n, a, work)


cdef inline double inverse_norm(Py_ssize_t n, const double* a, double* x) noexcept nogil:
    """By one solve, with the signs of its right side chosen to make the solution grow."""
    cdef Py_ssize_t j
    cdef double known, top = 0
    for j in range(n):
        known = dot_at(a + j * n, x, j)
        x[j] = (-1 if known > 0 else 1) - known
    substitute_back(n, a, x)
    for j in range(n):
        top = larger(fabs(x[j]), top) if fabs(x[j]) < INFINITY else INFINITY
    return top


cdef inline void substitute_both_ways(Py_ssize_t n, const double* a, double* x) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(1, n):
        x[j] -= dot_at(a + j * n, x, j)
    substitute_back(n, a, x)


cdef inline void substitute_back(Py_ssize_t n, const double* a, double* x) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        x[j] *= a[j + j * n]
    for j in range(n - 1, 0, -1):
        axpy_at(x, -x[j], a + j * n, j)
