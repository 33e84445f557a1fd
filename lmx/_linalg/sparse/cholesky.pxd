cimport cython

from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.sparse.fronts cimport Fronts
from lmx._linalg.sparse.normal_rows cimport NormalRows
from lmx._linalg.sparse.scatter cimport Front, Places


@cython.final
cdef class Cholesky:
    cdef readonly Fronts fronts
    cdef NormalRows source
    cdef Clock clock
    cdef double[::1] panels, stack, units, diagonal, vector, gathered
    cdef int[::1] run_ends
    cdef int[::1] positives        # the pivots of each front that are parameters
    cdef readonly double weakest   # the least pivot, where the diagonal was one

    # Of J'J + diag(damping), without the parameters whose `scale` is zero. `norms` are J's, and
    # the damping is at least `shift` times their squares. False if that proves too little.
    cdef int factor(self, const double[::1] norms, const double[::1] damping,
                    const double[::1] scale, double shift) except -1 nogil
    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil

    cdef bint is_thin_leaf(self, Py_ssize_t front) noexcept nogil
    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil
    cdef bint fold_leaf(self, Py_ssize_t front) noexcept nogil
    cdef Front storage(self, Py_ssize_t front) noexcept nogil
    cdef Front open(self, Py_ssize_t front) noexcept nogil       # its storage, cleared
    cdef Front parent_of(self, Py_ssize_t front) noexcept nogil  # opened for its first child
    cdef Places places_in_parent(self, Py_ssize_t front) noexcept nogil
    cdef void add_diagonal(self, Py_ssize_t front, Front own) noexcept nogil
    cdef void note_pivots(self, Py_ssize_t front, Front own) noexcept nogil
    cdef void forward(self) noexcept nogil
    cdef void backward(self) noexcept nogil
