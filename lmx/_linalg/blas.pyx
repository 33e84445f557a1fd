"""BLAS and LAPACK through SciPy's Cython interface, and inline where a call costs more."""

from blas_integer cimport blas_int  # written by the build
from libc.math cimport fabs, frexp, ldexp, sqrt
from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk
from scipy.linalg.cython_lapack cimport (dgeqp3, dgeqrf, dgesvd, dgetrf, dorgqr, dpotrf, dtpmqrt,
                                         dtpqrt)

from lmx._linalg.vector cimport axpy_at, dot_at
from lmx._simd.instructions cimport simd

cdef enum:
    CACHED_ENTRIES = 16384  # up to these sizes, a call of the library costs more than it saves
    INLINE_ORDER = 32
    INLINE_GRAM = 6         # columns, however long


cdef void gemv(bint transposed, Py_ssize_t m, Py_ssize_t n, const double* a, const double* x,
               double* y) noexcept nogil:
    cdef blas_int rows = m, columns = n, one = 1
    cdef double unit = 1, zero = 0
    cdef char form = b"T" if transposed else b"N"
    if m * n > CACHED_ENTRIES:
        dgemv(&form, &rows, &columns, &unit, <double*>a, &rows, <double*>x, &one, &zero, y, &one)
    elif transposed:
        simd.transposed_times(m, n, a, x, y)
    else:
        simd.times(m, n, a, x, y)


cdef void form_gram(bint transposed, Py_ssize_t m, Py_ssize_t n, const double* a, const double* r,
                    double* out, double* product) noexcept nogil:
    cdef blas_int order = m if transposed else n, depth = n if transposed else m, lead = m
    cdef double unit = 1, zero = 0
    cdef char form = b"N" if transposed else b"T"
    if transposed or (n > INLINE_GRAM and m * n > CACHED_ENTRIES) or n > INLINE_ORDER:
        dsyrk(b"U", &form, &order, &depth, &unit, <double*>a, &lead, &zero, out, &order)
        if r != NULL:
            gemv(not transposed, m, n, a, r, product)
    else:
        simd.gram(m, n, a, r if r != NULL else a, out, product)


cdef bint cholesky_in_place(Py_ssize_t n, double* a) noexcept nogil:
    cdef blas_int order = n, info = 0
    cdef Py_ssize_t i, j, k
    cdef double entry
    if n > INLINE_ORDER:
        dpotrf(b"U", &order, a, &order, &info)
        return info == 0
    for j in range(n):
        for i in range(j + 1):
            entry = a[i + j * n]
            for k in range(i):
                entry -= a[k + i * n] * a[k + j * n]
            if i < j:
                a[i + j * n] = entry / a[i + i * n]
            elif entry > 0:
                a[j + j * n] = sqrt(entry)
            else:
                return False
    return True


cdef bint lu_in_place(Py_ssize_t n, double* a, double* pivots) noexcept nogil:
    cdef blas_int order = n, info = 0
    cdef blas_int* swaps = <blas_int*>pivots  # counted from one, as LAPACK does
    cdef Py_ssize_t i, j, k, best
    cdef double* column
    if n > INLINE_ORDER:
        dgetrf(&order, &order, a, &order, swaps, &info)
        return info == 0
    for k in range(n):
        column, best = a + k * n, k
        for i in range(k + 1, n):
            best = i if fabs(column[i]) > fabs(column[best]) else best
        if column[best] == 0:
            return False
        swaps[k] = best + 1
        for j in range(n if best != k else 0):
            a[k + j * n], a[best + j * n] = a[best + j * n], a[k + j * n]
        for i in range(k + 1, n):
            column[i] /= column[k]
        for j in range(k + 1, n):
            axpy_at(a + k + 1 + j * n, -a[k + j * n], column + k + 1, n - k - 1)
    return True


cdef void solve_lu(Py_ssize_t n, const double* a, const double* pivots, double* x) noexcept nogil:
    cdef const blas_int* swaps = <const blas_int*>pivots
    cdef Py_ssize_t k
    for k in range(n):
        x[k], x[swaps[k] - 1] = x[swaps[k] - 1], x[k]
    for k in range(n - 1):
        axpy_at(x + k + 1, -x[k], a + k + 1 + k * n, n - k - 1)
    solve_upper(False, n, a, x)


cdef double lu_determinant(Py_ssize_t n, const double* a, const double* pivots) noexcept nogil:
    cdef const blas_int* swaps = <const blas_int*>pivots
    cdef double fraction = 1  # with its exponent apart, so that no partial product overflows
    cdef int shift, exponent = 0
    cdef Py_ssize_t k
    for k in range(n):
        fraction = frexp(fraction * a[k + k * n] * (1 if swaps[k] == k + 1 else -1), &shift)
        exponent += shift
    return ldexp(fraction, exponent)


cdef Py_ssize_t svd_workspace(Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    return m + n * (n + 5 + 2 * PANEL)


cdef bint thin_svd(Py_ssize_t m, Py_ssize_t n, double* a, double* values, double* v_transposed,
                   double* work) noexcept nogil:
    cdef blas_int rows = m, columns = n, size = svd_workspace(m, n), info = 0
    dgesvd(b"O", b"S", &rows, &columns, a, &rows, values, a, &rows, v_transposed, &columns, work,
           &size, &info)
    return info == 0


cdef void solve_upper(bint transposed, Py_ssize_t n, const double* r, double* x) noexcept nogil:
    cdef Py_ssize_t j
    if transposed:
        for j in range(n):
            x[j] = (x[j] - dot_at(r + j * n, x, j)) / r[j + j * n]
    else:
        for j in range(n - 1, -1, -1):
            x[j] /= r[j + j * n]
            axpy_at(x, -x[j], r + j * n, j)


cdef Py_ssize_t qr_workspace(Py_ssize_t n) noexcept nogil:
    return n + (n + 1) * (min(n, PANEL) + 3)


cdef void pivoted_qr(Py_ssize_t m, Py_ssize_t n, double* a, double* tau, double* order,
                     double* work) noexcept nogil:
    cdef blas_int rows = m, columns = n, size = qr_workspace(n) - n, info = 0
    cdef blas_int* pivots = <blas_int*>work
    cdef Py_ssize_t j
    for j in range(n):
        pivots[j] = 0
    dgeqp3(&rows, &columns, a, &rows, pivots, tau, work + n, &size, &info)
    for j in range(n):
        order[j] = pivots[j] - 1


cdef void plain_qr(Py_ssize_t n, double* a, double* tau, double* work) noexcept nogil:
    cdef blas_int order = n, size = qr_workspace(n), info = 0
    dgeqrf(&order, &order, a, &order, tau, work, &size, &info)


cdef void form_q(Py_ssize_t n, double* a, double* tau, double* work) noexcept nogil:
    cdef blas_int order = n, size = qr_workspace(n), info = 0
    dorgqr(&order, &order, &order, a, &order, tau, work, &size, &info)


cdef void apply_q(bint transposed, Py_ssize_t m, Py_ssize_t k, const double* a,
                  const double* tau, double* x) noexcept nogil:
    cdef Py_ssize_t step, j
    cdef const double* tail
    cdef double weight
    for step in range(k):
        j = step if transposed else k - 1 - step
        tail = a + j * m + j + 1
        weight = tau[j] * (x[j] + dot_at(tail, x + j + 1, m - j - 1))
        x[j] -= weight
        axpy_at(x + j + 1, -weight, tail, m - j - 1)


cdef void stacked_qr(Py_ssize_t n, double* r, double* b, double* t, double* work) noexcept nogil:
    cdef blas_int order = n, panel = min(n, PANEL), info = 0
    dtpqrt(&order, &order, &order, &panel, r, &order, b, &order, t, &panel, work, &info)


cdef void apply_stacked_qt(Py_ssize_t n, double* b, double* t, double* top, double* bottom,
                           double* work) noexcept nogil:
    cdef blas_int order = n, panel = min(n, PANEL), one = 1, info = 0
    dtpmqrt(b"L", b"T", &order, &one, &order, &order, &panel, b, &order, t, &panel, top, &order,
            bottom, &order, work, &info)


cdef void gemm(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, double sign, const double* a,
               Py_ssize_t lda, const double* b, Py_ssize_t ldb, double* c,
               Py_ssize_t ldc) noexcept nogil:
    cdef blas_int rows = m, columns = n, inner = depth, lead_a = lda, lead_b = ldb, lead_c = ldc
    cdef double unit = 1
    if m > 0:
        dgemm(b"N", b"T", &rows, &columns, &inner, &sign, <double*>a, &lead_a, <double*>b, &lead_b,
              &unit, c, &lead_c)


cdef void syrk(Py_ssize_t n, Py_ssize_t depth, double sign, const double* a, Py_ssize_t lda,
               double* c, Py_ssize_t ldc) noexcept nogil:
    cdef blas_int order = n, inner = depth, lead_a = lda, lead_c = ldc
    cdef double unit = 1
    dsyrk(b"L", b"N", &order, &inner, &sign, <double*>a, &lead_a, &unit, c, &lead_c)
