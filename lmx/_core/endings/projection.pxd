cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.dense.dense_solver cimport DenseSolver

cdef double SIZEABLE  # of the largest residual: a change that has nearly all its digits


@cython.final
cdef class Projection:
    cdef Model model
    cdef double[::1] point, is_linear
    cdef double[::1] base, change  # the residual at `point`, and a change of it
    cdef double[::1] units, free, norms, solution
    cdef DenseMatrix columns
    cdef DenseSolver solver
    cdef Py_ssize_t last_call  # the count of trial points at which it stops

    # Evaluate `point` as the model's trial point. False if it has no value, or no call is left.
    cdef int evaluate(self) except -1 nogil
    cdef int take_base(self) except -1 nogil  # the same, and keep the residual
    # Set `change` by moving one parameter. Returns its size beside the base's; NaN if it has none.
    cdef double change_at(self, Py_ssize_t j, double move) except? -1 nogil
    # Give the linear parameters of `point` their best values. Returns the cost there.
    cdef double project(self) except? -1 nogil

    cdef int take_column(self, Py_ssize_t j) except -1 nogil


cdef Projection new_projection(Arena arena, Model model)
