cimport cython

from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer
from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix

cdef enum:  # schemes
    DONE = 0  # the column is left as it is
    FORWARD
    CENTRAL   # three points: on one side if a bound is in the way
    COMPLEX_STEP
    FILL      # forward, for those entries only that are still zero


@cython.final
cdef class Stencil:
    # Takes the differences that it is told to, a group of columns at a time.
    cdef Function function
    cdef Box box
    cdef Timer timer
    cdef DenseMatrix dense
    cdef SparseMatrix sparse
    cdef bint is_sparse
    cdef bint imaginary  # whether every scheme is COMPLEX_STEP or DONE
    cdef bint optional  # which gateway this sweep uses
    cdef Py_ssize_t m, n, groups, width
    cdef Py_ssize_t[::1] group_starts, members
    cdef double[::1] values  # the Jacobian by columns
    cdef double[::1] points, results, near, far, queue, magnitudes

    # For each column, what to do ...
    cdef double[::1] schemes, steps
    # ... and what came of it: the norms of the column and of the largest change in f, and
    # how much the slopes on the two sides differ, as a fraction of the larger.
    cdef double[::1] norms, changes, bends

    cdef Py_ssize_t calls_needed(self) noexcept nogil
    # Fill each column whose scheme is not DONE. False, with all of J NaN, if the time ran out.
    cdef int sweep(self, const double[::1] x, const double[::1] f, bint optional) except -1 nogil
    cdef void measure_terms(self, const double[::1] f, const double[::1] sizes,
                            double[::1] out) noexcept nogil
    # The largest terms of a row in which column j shows no change, as last measured.
    cdef double silent_terms(self, Py_ssize_t j) noexcept nogil
    cdef void clear(self, Py_ssize_t j) noexcept nogil  # make column j zero
    # For exact products: set the parameters of a group to one, and take its columns from J v.
    cdef void mark_group(self, Py_ssize_t group, double* direction) noexcept nogil
    cdef void store_group(self, Py_ssize_t group, const double* product) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef int is_abandoned(self) except -1 nogil  # for want of time, with all of J set to NaN

    cdef Py_ssize_t first_member(self, Py_ssize_t group) noexcept nogil
    cdef Py_ssize_t member(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t first_entry(self, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t points_for(self, Py_ssize_t group) noexcept nogil
    cdef void place(self, Py_ssize_t j, double x) noexcept nogil
    cdef int call(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    cdef int flush(self, Py_ssize_t queued, Py_ssize_t count, const double[::1] x,
                   const double[::1] f) except -1 nogil
    cdef void divide(self, Py_ssize_t j, double x, const double* f, const double* first,
                     const double* second) noexcept nogil
    cdef void fill_in(self, Py_ssize_t j, double x, const double* f,
                      const double* moved) noexcept nogil


cdef Stencil new_stencil(Arena arena, Function function, Matrix matrix, Box box, Timer timer)
