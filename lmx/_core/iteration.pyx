"""The one iteration of every method."""

cimport cython

from lmx._core.causes cimport CALLBACK, UNDECIDED


@cython.final
cdef class Iteration:
    """Test for convergence, or else find the next point; and review whatever says otherwise."""

    cdef int start(self) except -1 nogil:
        cdef int cause = self.model.start()
        self.observed = -1
        if cause != UNDECIDED:
            return cause
        self.verdict.begin(False)
        return self.observe(UNDECIDED)

    cdef int advance(self) except -1 nogil:
        cdef int signal = self.stopping.test() or self.search.advance()
        cdef int cause = self.verdict.review(signal) if signal else UNDECIDED
        return cause or self.observe(UNDECIDED)

    cdef int observe(self, int cause) except -1 nogil:
        if self.observer is None or self.observed == self.model.steps_taken():
            return cause
        self.observed = self.model.steps_taken()
        return CALLBACK if self.call_observer() else cause

    cdef int call_observer(self) except -1 with gil:
        return bool(self.observer())
