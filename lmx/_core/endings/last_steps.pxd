cimport cython

from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model
from lmx._core.step cimport Step

cdef enum:  # what came of the last Newton step
    SOUND   # it was taken, or was not worth a call
    MISLED  # it should have gained, and did not


@cython.final
cdef class LastSteps:
    # The small moves that end a run. After `polish` the model is up to date; the others leave it.
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    # |J d|^2 and the relative size of the last step taken below the rounding of the cost.
    cdef double polished, polished_move

    cdef void restart(self) noexcept nogil
    cdef int polish(self, bint is_solved) except -1 nogil  # True if it moved
    # Try the vanishing parameters at zero, or all that have shrunk. True at an exact root.
    cdef int try_zero(self, bint all_shrunk) except -1 nogil
    cdef int take_newton(self) except -1 nogil
    cdef int land_on_bounds(self) except -1 nogil

    cdef double landing_place(self, Py_ssize_t j) noexcept nogil
    cdef int try_landing(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil


cdef LastSteps new_last_steps(Stopping stopping)
