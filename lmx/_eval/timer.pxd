cimport cython

from lmx._linalg.sparse.clock cimport Clock


@cython.final
cdef class Timer:
    cdef double max_time, deadline
    cdef bint watch_signals  # for a run that no Python callback would interrupt
    cdef double next_signals, last_look
    cdef int stride, skipped  # looks for which one reading of the clock serves, and has served
    cdef const unsigned char* cancelled  # NULL, or a flag that another thread may set
    cdef bint has_interrupted  # a call, whose NaN then tells nothing of the function

    cdef void restart(self) noexcept nogil
    # Whether the time has run out. It also lets Ctrl-C in.
    cdef int is_up(self) except -1 nogil
    # ... and so long ago that a Jacobian should be left unfinished.
    cdef int is_long_up(self) except -1 nogil
    # Have a long call give up at that same time.
    cdef void lend_to(self, Clock clock) noexcept nogil

    cdef double look(self) except? -1 nogil
    cdef int look_for_signals(self) except -1 nogil
