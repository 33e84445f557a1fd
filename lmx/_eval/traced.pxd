cimport cython

from lmx._eval.compiled cimport RowFunction, Table
from lmx._expr.machine cimport Machine


@cython.final
cdef class TracedFunction(RowFunction):
    # The program of a trace, less the targets, and then weighted.
    cdef Machine machine
    cdef readonly object trace
    cdef tuple live           # which of the data's leaves are the program's inputs
    cdef Table* inputs
    cdef list leaves          # keeps them alive
    cdef Py_ssize_t count     # of them
    cdef double[::1] x, seed
    cdef bint is_simple       # a real vector with a dense Jacobian, that leaves its data alone
    cdef bint varies          # whether the inputs differ from row to row
    cdef bint is_prepared     # whether the stage of the data has run for this row, ...
    cdef bint is_current      # ... and that of the values at x

    cpdef int load(self, list leaves, targets=*, weights=*, cholesky=*,
                   bint is_counts=*) except -1
    cdef int unload(self) except -1
    cdef int run(self, Py_ssize_t stage, double* out) except -1 nogil
    cdef int compute(self, const double* x, double* out) except -1 nogil
    # Whether the function's own value, as a residual, is plainly this one. `work` is room for it.
    cdef bint gives(self, object value, const double* residual, double rounding,
                    double* work) noexcept
