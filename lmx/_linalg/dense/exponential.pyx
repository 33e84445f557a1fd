"""The exponential of a matrix, by scaling and squaring a Padé approximant of degree 13.

The method is Higham's (2005). As Al-Mohy and Higham (2009) propose, the scaling follows the norms
of powers, and the diagonal of a triangular matrix is computed exactly. SciPy's needs the GIL.
"""

from libc.math cimport NAN, ceil, exp, fabs, isfinite, ldexp, log2, pow
from libc.string cimport memcpy, memset

from lmx._linalg.blas cimport gemv, lu_in_place, solve_lu
from lmx._linalg.vector cimport axpy_at, larger

cdef enum:
    PADE_DEGREE = 13

cdef double PADE_REACH = 4.25  # the norm up to which the approximant is exact to rounding


cdef double one_norm(Py_ssize_t n, const double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double column, largest = 0
    for j in range(n):
        column = 0
        for i in range(n):
            column += fabs(a[i + j * n])
        if column != column:
            return NAN
        largest = larger(largest, column)
    return largest


cdef void square_product(Py_ssize_t n, const double* a, const double* b,
                         double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        gemv(False, n, n, a, b + j * n, out + j * n)


cdef bint is_triangular(Py_ssize_t n, const double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef bint has_upper = False, has_lower = False
    for j in range(n):
        for i in range(j):
            has_upper |= a[i + j * n] != 0
            has_lower |= a[j + i * n] != 0
    return not (has_upper and has_lower)


cdef int halvings_for(double size) noexcept nogil:
    return <int>ceil(log2(size / PADE_REACH)) if size > PADE_REACH else 0


cdef int scale_powers(Py_ssize_t n, const double* a, double size, double* powers) noexcept nogil:
    """Store B, B², B⁴ and B⁶ for B = A / 2^s, and return s. `size` is the norm of A."""
    cdef Py_ssize_t j, k, entries = n * n
    cdef int needed, safe = halvings_for(size)  # with which no power overflows
    for k in range(entries):
        powers[k] = ldexp(a[k], -safe)
    square_product(n, powers, powers, powers + entries)
    square_product(n, powers + entries, powers + entries, powers + 2 * entries)
    square_product(n, powers + entries, powers + 2 * entries, powers + 3 * entries)
    if safe == 0:
        return 0
    size = larger(pow(one_norm(n, powers + 2 * entries), 1.0 / 4),
                  pow(one_norm(n, powers + 3 * entries), 1.0 / 6))
    needed = halvings_for(ldexp(size, safe))
    for j in range(4):
        for k in range(j * entries, (j + 1) * entries):
            powers[k] = ldexp(powers[k], (safe - needed) * (2 * j or 1))
    return needed


cdef void even_polynomial(Py_ssize_t n, const double* powers, const double* b, double* out,
                          double* work) noexcept nogil:
    """The sum of b[k] B^k over the even k up to 12."""
    cdef Py_ssize_t k, entries = n * n
    memset(work, 0, entries * sizeof(double))
    for k in range(1, 4):
        axpy_at(work, b[6 + 2 * k], powers + k * entries, entries)
    square_product(n, powers + 3 * entries, work, out)
    for k in range(1, 4):
        axpy_at(out, b[2 * k], powers + k * entries, entries)
    for k in range(n):
        out[k * (n + 1)] += b[0]


cdef bint pade(Py_ssize_t n, const double* powers, double* out, double* work) noexcept nogil:
    cdef double b[PADE_DEGREE + 1]
    cdef Py_ssize_t k, entries = n * n
    cdef double* even = work + entries
    cdef double* odd = even + entries
    b[0] = 1
    for k in range(PADE_DEGREE):
        b[k + 1] = b[k] * (PADE_DEGREE - k) / ((2 * PADE_DEGREE - k) * (k + 1))
    even_polynomial(n, powers, b + 1, even, work)
    square_product(n, powers, even, odd)
    even_polynomial(n, powers, b, even, work)
    for k in range(entries):
        out[k], even[k] = even[k] + odd[k], even[k] - odd[k]
    if not lu_in_place(n, even, work):
        return False
    for k in range(n):
        solve_lu(n, even, work, out + k * n)
    return True


cdef void exponentiate(Py_ssize_t n, const double* a, double* out, double* work) noexcept nogil:
    cdef Py_ssize_t k, diagonal = n if is_triangular(n, a) else 0
    cdef double size = one_norm(n, a)
    cdef int halvings = scale_powers(n, a, size, work) if isfinite(size) else -1
    if halvings < 0 or not pade(n, work, out, work + 4 * n * n):
        for k in range(n * n):
            out[k] = NAN
        return
    while True:
        for k in range(diagonal):
            out[k * (n + 1)] = exp(ldexp(a[k * (n + 1)], -halvings))
        if halvings == 0:
            return
        memcpy(work, out, n * n * sizeof(double))
        square_product(n, work, work, out)
        halvings -= 1
