"""The record of each check and rescue."""

cimport cython

from lmx._core.endings.checks.check cimport (BETTER_JACOBIAN, CLOSER, EQUILIBRATED, FAILED, LOWER,
                                             PASS, SOLVED)

cdef dict FINDINGS = {
    PASS: "pass", SOLVED: "solved", LOWER: "a lower point", CLOSER: "a closer point",
    BETTER_JACOBIAN: "a better Jacobian", EQUILIBRATED: "new weights", FAILED: "failure",
}


cdef dict entry(str name, str finding, Py_ssize_t calls, double gain):
    return {"name": name, "finding": finding, "calls": calls, "gain": gain}


cdef Log new_log(bint is_kept):
    cdef Log self = Log.__new__(Log)
    self.is_kept = is_kept
    if is_kept:
        self.entries = []
    return self


@cython.final
cdef class Log:
    """Its reader takes the entries out as it goes."""

    cdef int record(self, const char* name, int finding, Py_ssize_t calls,
                    double gain) except -1 nogil:
        if self.is_kept:
            with gil:
                self.entries.append(entry(name.decode(), FINDINGS[finding], calls, gain))
        return 0

    cdef int record_rescue(self, bint by_scan, bint has_won, Py_ssize_t calls,
                           double gain) except -1 nogil:
        if self.is_kept:
            with gil:
                finding, gain = ("a better end", gain) if has_won else (FINDINGS[PASS], 0)
                name = "scan" if by_scan else "cautious run"
                self.entries.append(entry(name, finding, calls, gain))
        return 0
