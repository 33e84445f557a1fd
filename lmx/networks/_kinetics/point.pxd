cimport cython

from lmx._expr.bound_stage cimport BoundStage


@cython.final
cdef class ModelPoint:
    # The inputs of a model's programs, and the stages that are bound to them. For one thread.
    cdef readonly Py_ssize_t n
    cdef double[::1] time, y, given
    cdef list inputs
    cdef dict bound  # the stages of each program

    cpdef list stages(self, object program)
    cdef void move_to(self, double t, const double* y) noexcept nogil
    cdef int place(self, double t, object y) except -1
