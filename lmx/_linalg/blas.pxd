# The one gateway to BLAS and LAPACK. Matrices are column-major, with no padding.
# Where a call would cost more than the arithmetic, the routine works inline.

cdef enum:
    PANEL = 32  # the block size of the QR factorisations

# y = A x or A' x, for A of m x n.
cdef void gemv(bint transposed, Py_ssize_t m, Py_ssize_t n, const double* a, const double* x,
               double* y) noexcept nogil

# The upper triangle of A' A, or of A A' if `transposed`, for A of m x n; and in the same pass
# the `product` A' r, or A r. If r is NULL, `product` is only scratch.
cdef void form_gram(bint transposed, Py_ssize_t m, Py_ssize_t n, const double* a, const double* r,
                    double* out, double* product) noexcept nogil

# A = R' R in place, on the upper triangle. False unless A is positive definite.
cdef bint cholesky_in_place(Py_ssize_t n, double* a) noexcept nogil

# P A = L U in place. `pivots` is room for n numbers. False if a pivot is zero.
cdef bint lu_in_place(Py_ssize_t n, double* a, double* pivots) noexcept nogil

# x = A^-1 x, from those factors.
cdef void solve_lu(Py_ssize_t n, const double* a, const double* pivots, double* x) noexcept nogil

# The determinant of A, from those factors.
cdef double lu_determinant(Py_ssize_t n, const double* a, const double* pivots) noexcept nogil

# A = U S V', for a finite A with m >= n. U takes the place of A. False if that does not converge.
cdef Py_ssize_t svd_workspace(Py_ssize_t m, Py_ssize_t n) noexcept nogil
cdef bint thin_svd(Py_ssize_t m, Py_ssize_t n, double* a, double* values, double* v_transposed,
                   double* work) noexcept nogil

# x = R^-1 x or R^-T x, for an upper triangular R.
cdef void solve_upper(bint transposed, Py_ssize_t n, const double* r, double* x) noexcept nogil

# Doubles of workspace that the routines below need for n columns.
cdef Py_ssize_t qr_workspace(Py_ssize_t n) noexcept nogil

# A P = Q R in place. `order[k]` is the column that became the k-th.
cdef void pivoted_qr(Py_ssize_t m, Py_ssize_t n, double* a, double* tau, double* order,
                     double* work) noexcept nogil

# A = Q R in place, without pivoting; and then Q in the place of both.
cdef void plain_qr(Py_ssize_t n, double* a, double* tau, double* work) noexcept nogil
cdef void form_q(Py_ssize_t n, double* a, double* tau, double* work) noexcept nogil

# x = Q x or Q' x, for the first k reflectors of `pivoted_qr`.
cdef void apply_q(bint transposed, Py_ssize_t m, Py_ssize_t k, const double* a,
                  const double* tau, double* x) noexcept nogil

# [R; B] = Q [R; 0] in place, for two upper triangles. `t` holds PANEL n doubles.
cdef void stacked_qr(Py_ssize_t n, double* r, double* b, double* t, double* work) noexcept nogil

# [top; bottom] = Q' [top; bottom], for the Q of `stacked_qr`.
cdef void apply_stacked_qt(Py_ssize_t n, double* b, double* t, double* top, double* bottom,
                           double* work) noexcept nogil

# For parts of larger matrices, with their leading dimensions.
# C += sign A B', for C of m x n.
cdef void gemm(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, double sign, const double* a,
               Py_ssize_t lda, const double* b, Py_ssize_t ldb, double* c,
               Py_ssize_t ldc) noexcept nogil

# The lower triangle of C += sign A A'.
cdef void syrk(Py_ssize_t n, Py_ssize_t depth, double sign, const double* a, Py_ssize_t lda,
               double* c, Py_ssize_t ldc) noexcept nogil
