cdef class Function:
    # Real residuals of real parameters. A complex residual is its real parts, then its
    # imaginary parts. Outside its domain a function writes NaN.
    cdef readonly Py_ssize_t m, n
    cdef readonly Py_ssize_t calls
    cdef readonly double precision  # the relative rounding of the type that it returns
    cdef readonly bint is_complex
    cdef bint needs_gil
    cdef Py_ssize_t width           # how many points it would like to be given at once

    # `count` points of n numbers give `count` rows of m numbers.
    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    # The imaginary part of f(x + i offsets).
    cdef int imaginary(self, const double[::1] x, const double[::1] offsets,
                       double[::1] out) except -1 nogil


cdef class PythonFunction(Function):
    cdef object fun, mapper
    cdef tuple args
    cdef dict kwargs
    cdef object first  # the value at x0, which gave m, until it is asked for
    cdef object spare  # the last x, if `fun` kept nothing of it

    cdef int begin(self, object x0) except -1
    cdef object call(self, object x)
    cdef int one(self, const double* x, double* out) except -1
    cdef int many(self, Py_ssize_t count, const double* points, double* out) except -1
    cdef int store(self, object value, double* out) except -1


cdef class PairedFunction(PythonFunction):
    cdef object point, jacobian
