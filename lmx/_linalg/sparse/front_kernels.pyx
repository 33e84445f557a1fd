"""Dense kernels for fronts: inline where a call of BLAS would cost more than the arithmetic."""

from libc.math cimport sqrt

from lmx._linalg.blas cimport gemm, syrk
from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.vector cimport axpy_at, dot_at, wide_void

cdef int INLINE_PIVOTS = 12  # beyond which BLAS is quicker
cdef double INLINE_PRODUCT = 1500  # multiplications
cdef int STRIP = 512               # columns of a product between looks at the clock


cdef int eliminate(double* panel, double* update, int pivots, int others, int first, int end,
                   double sign, Clock clock) except -1 nogil:
    cdef int rows = pivots + others, count = end - first
    cdef double* block = panel + <Py_ssize_t>first * rows + first
    if count == 0:
        return True
    if not factor_columns(block, rows - first, count, rows, sign):
        return False
    return (add_product(True, rows - end, pivots - end, count, -sign, block + count, rows,
                        block + count, rows, panel + <Py_ssize_t>end * rows + end, rows, clock)
            and add_product(True, others, others, count, -sign, block + pivots - first, rows,
                            block + pivots - first, rows, update, others, clock))


cdef bint factor_columns(double* a, int m, int n, Py_ssize_t lead, double sign) noexcept nogil:
    cdef int i, j, half = n // 2
    cdef double* column
    cdef double inverse
    if n > INLINE_PIVOTS:  # by halves, so that nearly all the work is a matrix product
        if not factor_columns(a, m, half, lead, sign):
            return False
        gemm(m - half, n - half, half, -sign, a + half, lead, a + half, lead,
             a + half * lead + half, lead)
        return factor_columns(a + half * lead + half, m - half, n - half, lead, sign)
    for j in range(n):
        column = a + j * lead + j
        add_long_columns(column, m - j, j, -sign, a + j, lead, a + j, lead)
        if not sign * column[0] > 0:
            return False
        inverse = sign / sqrt(sign * column[0])
        for i in range(m - j):
            column[i] *= inverse
    return True


cdef inline void add_columns(double* y, int m, int depth, double sign, const double* a,
                             Py_ssize_t lda, const double* x, Py_ssize_t stride) noexcept nogil:
    """y += sign A x, three columns to a pass."""
    cdef int i, k = 0
    cdef double u, v, w
    while k + 3 <= depth:
        u, v, w = sign * x[k * stride], sign * x[(k + 1) * stride], sign * x[(k + 2) * stride]
        for i in range(m):
            y[i] += u * a[i] + v * a[i + lda] + w * a[i + 2 * lda]
        a, k = a + 3 * lda, k + 3
    while k < depth:
        axpy_at(y, sign * x[k * stride], a, m)
        a, k = a + lda, k + 1


cdef wide_void add_long_columns(double* y, int m, int depth, double sign, const double* a,
                                Py_ssize_t lda, const double* x, Py_ssize_t stride) noexcept nogil:
    add_columns(y, m, depth, sign, a, lda, x, stride)


cdef int add_product(bint lower, int m, int n, int depth, double sign, const double* a, int lda,
                     const double* b, int ldb, double* c, int ldc, Clock clock) except -1 nogil:
    cdef Py_ssize_t j = 0, top
    cdef int width
    if <double>m * n * depth <= INLINE_PRODUCT:
        for j in range(n):
            top = j if lower else 0
            add_columns(c + j * ldc + top, m - top, depth, sign, a + top, lda, b + j, ldb)
        return True
    while j < n:
        width, top = min(STRIP, n - j), 0
        if lower:
            syrk(width, depth, sign, a + j, lda, c + j * ldc + j, ldc)
            top = j + width
        gemm(m - top, width, depth, sign, a + top, lda, b + j, ldb, c + j * ldc + top,
             ldc)
        if clock.is_up(<double>(m - j * lower) * width * depth):
            return False
        j += width
    return True


cdef void scatter_add(double* target, const double* source, const int* places,
                      int count) noexcept nogil:
    cdef int i
    if count > 0 and places[count - 1] - places[0] == count - 1:
        axpy_at(target + places[0], 1, source, count)
    else:
        for i in range(count):
            target[places[i]] += source[i]


cdef void subtract_product(int m, int n, const double* a, int lda, const double* x,
                           double* y) noexcept nogil:
    add_long_columns(y, m, n, -1, a, lda, x, 1)


cdef void subtract_transposed(int m, int n, const double* a, int lda, const double* y,
                              double* x) noexcept nogil:
    subtract_dots(m, n, a, lda, y, x)


cdef wide_void subtract_dots(int m, int n, const double* a, int lda, const double* y,
                             double* x) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        x[j] -= dot_at(a + j * lda, y, m)
