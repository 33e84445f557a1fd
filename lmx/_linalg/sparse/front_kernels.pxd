# The dense arithmetic of one front. Its pivot columns are a column-major `panel` of all its rows,
# and the rest is a square `update`.

from lmx._linalg.sparse.clock cimport Clock

# Eliminate columns `first` to `end` of a symmetric front, whose pivots all have this sign. Returns
# False if one does not, or if time ran out. Only lower triangles are used.
cdef int eliminate(double* panel, double* update, int pivots, int others, int first, int end,
                   double sign, Clock clock) except -1 nogil

# The first n columns of L, where A = sign L L' has m rows. False if a pivot has the other sign.
cdef bint factor_columns(double* a, int m, int n, Py_ssize_t lead, double sign) noexcept nogil

# C += sign A B', for C of m x n and `depth` columns in A and B. With `lower`, the part above the
# diagonal may be left out. False if time ran out.
cdef int add_product(bint lower, int m, int n, int depth, double sign, const double* a, int lda,
                     const double* b, int ldb, double* c, int ldc, Clock clock) except -1 nogil

# target[places[i]] += source[i], where `places` ascends.
cdef void scatter_add(double* target, const double* source, const int* places,
                      int count) noexcept nogil

# y -= A x and x -= A' y, for A of m x n.
cdef void subtract_product(int m, int n, const double* a, int lda, const double* x,
                           double* y) noexcept nogil
cdef void subtract_transposed(int m, int n, const double* a, int lda, const double* y,
                              double* x) noexcept nogil
