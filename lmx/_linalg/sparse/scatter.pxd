# Adding small symmetric matrices to the lower triangle of a front.

cdef enum:
    ROWS_AT_ONCE = 3

cdef struct Front:
    double* panel   # its pivot columns
    double* update  # ... and the square of its other rows
    int pivots, others

cdef struct Places:
    # The rows of a front that the rows of a smaller matrix go to, ascending.
    const int* rows
    int count
    int* run_ends  # for each, where its run of consecutive rows ends; NULL if the runs are short


cdef Places find_runs(const int* rows, int count, int* run_ends) noexcept nogil

# Add a square matrix that is stored by columns.
cdef void add_square(Front front, Places places, const double* square) noexcept nogil

# Add the first `columns` columns of sign V V', for `depth` vectors that lie `stride` apart.
cdef void add_gram(Front front, Places places, int columns, double sign, const double* vectors,
                   Py_ssize_t stride, int depth) noexcept nogil
