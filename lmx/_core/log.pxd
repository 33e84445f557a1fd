cimport cython


@cython.final
cdef class Log:
    cdef readonly list entries  # None unless somebody reads them
    cdef bint is_kept

    # `gain` is the part of the cost that the intervention removed.
    cdef int record(self, const char* name, int finding, Py_ssize_t calls,
                    double gain) except -1 nogil
    cdef int record_rescue(self, bint by_scan, bint has_won, Py_ssize_t calls,
                           double gain) except -1 nogil


cdef Log new_log(bint is_kept)
