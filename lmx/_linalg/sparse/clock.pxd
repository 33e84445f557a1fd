cimport cython

cdef enum:  # in operations of arithmetic, the work of ...
    FRONT_WORK = 500  # opening a front
    GRAPH_WORK = 20   # following an edge of a graph


@cython.final
cdef class Clock:
    # Lets a long computation notice `max_time` and Ctrl-C.
    cdef public double deadline  # on the monotonic clock
    cdef double work             # since the last look
    cdef readonly bint expired
    cdef const unsigned char* cancelled  # NULL, or a flag that another thread may set

    # Count so many more operations. True once the time is up.
    cdef int is_up(self, double work) except -1 nogil
