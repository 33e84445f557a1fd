"""Keeping a loop for the next solve, since building one takes as long as a small fit."""

cimport cython

from lmx._core.loop cimport Loop
from lmx._eval.traced cimport TracedFunction


cdef Lease new_lease(list spare, Loop loop, int cause):
    cdef Lease self = Lease.__new__(Lease)
    self.spare, self.loop, self.cause = spare, loop, cause
    return self


def lease(list spare not None, Loop loop not None, int cause):
    return new_lease(spare, loop, cause)


cpdef Loop spare_loop(list spare, object kind):
    """Taking it is one operation on the list, so no two threads or nested solves get the same."""
    cdef Loop loop
    try:
        loop = spare.pop() if spare else None
    except IndexError:
        return None
    return loop if loop is not None and loop.kind == kind else None


@cython.final
cdef class Lease:
    """When it is dropped, it leaves its loop in an empty list, without the user's objects.

    A `__del__` in Python would lose a Ctrl-C that came while it ran.
    """

    cdef int end(self) except -1:
        cdef list spare = self.spare
        self.spare = None
        if spare is not None and not spare:
            if type(self.loop.model.function) is TracedFunction:
                (<TracedFunction>self.loop.model.function).unload()
            else:
                self.loop.use_function(None)
            spare.append(self.loop)
        return 0

    def __del__(self):
        self.end()
