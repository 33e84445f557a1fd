from lmx._core.loop cimport Loop

cpdef bint confirms(Loop loop, object value) except -1
cpdef bint is_beyond_doubt(Loop loop, int cause) except -1
