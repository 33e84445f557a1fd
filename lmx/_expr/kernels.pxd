# The loops of the machine's own operations. A step of zero marks an operand that is one number.

from libc.string cimport memcpy

from lmx._linalg.blas cimport gemv

cdef enum:  # the operations, as `lmx._expr.operations` describes them
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    CHAIN
    LESS
    LESS_EQUAL
    EQUAL
    COPY
    WHERE
    POWER_SLOPE
    COMPLEX
    REAL
    IMAG
    UFUNC
    UFUNC_SLOPE
    SLICE
    TAKE
    SUM
    CUMSUM
    MATMUL
    CONVOLVE
    SEARCH
    LOOKUP
    CALL
    STORE
    ACCUMULATE
    FUSED


cdef inline void move(Py_ssize_t n, double* out, const double* a, Py_ssize_t step) noexcept nogil:
    cdef Py_ssize_t k
    cdef double first = a[0]
    if step == 1:
        memcpy(out, a, n * sizeof(double))
    elif step == 0:
        for k in range(n):
            out[k] = first
    else:  # a part of complex numbers
        for k in range(n):
            out[k] = a[2 * k]


cdef inline void interleave(Py_ssize_t n, double* out, const double* a, Py_ssize_t a_step,
                            const double* b, Py_ssize_t b_step) noexcept nogil:
    cdef Py_ssize_t k
    cdef double first = b[0]
    if a_step and not b_step:  # as when a real vector becomes complex
        for k in range(n):
            out[2 * k], out[2 * k + 1] = a[k], first
    else:
        for k in range(n):
            out[2 * k], out[2 * k + 1] = a[k * a_step], b[k * b_step]


cdef inline void gather_into(Py_ssize_t n, double* out, const double* table,
                             const Py_ssize_t* places) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        out[k] = table[places[k]]


cdef inline void scatter_into(bint adds, Py_ssize_t n, double* out, const Py_ssize_t* places,
                              const double* a, Py_ssize_t step) noexcept nogil:
    """The places are those of `lmx._expr.schedule.Scatter`."""
    cdef Py_ssize_t k
    for k in range(n):
        if not adds and places[k] >= 0:
            out[places[k]] = a[k * step]
        elif adds and places[k] < -1:
            out[-2 - places[k]] += a[k * step]


cdef inline double total(const double* a, Py_ssize_t n) noexcept nogil:
    """Summed by halves, so that rounding grows with the logarithm of n, as NumPy's does."""
    cdef double s[4]
    cdef Py_ssize_t i, k
    if n > 128:
        return total(a, n // 2) + total(a + n // 2, n - n // 2)
    for k in range(4):
        s[k] = 0
    for i in range(n // 4):
        for k in range(4):
            s[k] += a[4 * i + k]
    for k in range(n - n % 4, n):
        s[0] += a[k]
    return (s[0] + s[1]) + (s[2] + s[3])


cdef inline void running_sums(Py_ssize_t n, Py_ssize_t width, double* out,
                              const double* a) noexcept nogil:
    cdef Py_ssize_t row, k
    for row in range(n // width):
        out[row * width] = a[row * width]
        for k in range(row * width + 1, (row + 1) * width):
            out[k] = out[k - 1] + a[k]


cdef inline void multiply_matrices(Py_ssize_t length, Py_ssize_t rows, Py_ssize_t inner,
                                   Py_ssize_t columns, double* out, const double* a,
                                   const double* b) noexcept nogil:
    """As many pairs as give that length."""
    cdef Py_ssize_t i, _
    for _ in range(length // (rows * columns)):
        if columns == 1:
            gemv(True, inner, rows, a, b, out)
        else:
            for i in range(rows):
                gemv(False, columns, inner, b, a + i * inner, out + i * columns)
        a, b, out = a + rows * inner, b + inner * columns, out + rows * columns


cdef inline Py_ssize_t search(const double* table, Py_ssize_t size, double x) noexcept nogil:
    cdef Py_ssize_t low = 0, half
    while size > 1:
        half = size // 2
        low += half if table[low + half] <= x else 0
        size -= half
    return low
