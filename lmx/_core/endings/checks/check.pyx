"""The interface of a check."""

from libc.math cimport INFINITY

from lmx._linalg.matrix cimport missing


cdef class Check:
    """One question to the function, where the linear model may have misled the run."""

    cdef void restart(self) noexcept nogil:
        self.passed_at, self.finds = INFINITY, 0
        if self.following is not None:
            self.following.restart()

    cdef bint applies(self, Situation now) noexcept nogil:
        return False

    cdef int run(self, Situation now) except -1 nogil:
        return missing("run")

    cdef bint is_new_place(self) noexcept nogil:
        return self.model.current.cost < self.passed_at - self.probes.threshold()

    cdef int make_room(self, Py_ssize_t size) except -1 nogil:
        if self.room_size < size:
            with gil:
                self.room, self.room_size = self.arena.take(size), size
        return 0
