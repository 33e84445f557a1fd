from lmx._eval.timer cimport Timer


cdef class Function:
    # Real residuals of real parameters. A complex residual is its real parts, then its
    # imaginary parts. Outside its domain a function writes NaN.
    cdef readonly Py_ssize_t m, n
    cdef readonly Py_ssize_t calls
    cdef bint keeps_state           # whether it may remember its last call
    cdef bint raised                # whether the last `venture` at one point met an error
    cdef bint forgives_all          # whether any Exception in a venture marks the domain's edge
    cdef readonly double precision  # the relative rounding of the type that it returns
    cdef readonly bint is_complex
    cdef public bint is_curve       # a model less its data
    cdef bint needs_gil
    cdef Timer timer                # of its solve, for a call that can be interrupted; or None
    cdef Py_ssize_t width           # how many points it would like to be given at once

    # The two gateways. In both, `count` points of n numbers give `count` rows of m numbers.
    # An ordinary call: whatever the function raises or warns of reaches the caller.
    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    # An optional call: it is silent, and one of `quiet.DOMAIN_ERRORS` gives NaN.
    # Returns whether NumPy would have warned.
    cdef int venture(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    # Repeat that venture. An error that does not recur is no edge of the domain, and is raised.
    cdef int raise_unless_it_recurs(self, const double* x, double* out) except -1 nogil
    # The imaginary part of f(x + i offsets), where `offsets` has as many rows as `out`.
    cdef int imaginary(self, const double[::1] x, Py_ssize_t count, const double* offsets,
                       double* out, bint optional) except -1 nogil


cdef class PythonFunction(Function):
    cdef object fun, mapper
    cdef tuple args
    cdef dict kwargs
    cdef object first  # the value at x0, which gave m, until it is asked for
    cdef object error  # of the last venture
    cdef object spare  # the last x, if `fun` kept nothing of it

    cdef int begin(self, object x0) except -1
    cdef object call(self, object x)
    cdef int one(self, const double* x, double* out) except -1
    cdef int venture_one(self, const double* x, double* out) except -1
    cdef int repeat(self, const double* x, double* out) except -1
    cdef list mapped(self, list points, bint optional)
    cdef int store_imaginary(self, object x, list offsets, double* out, bint optional) except -1
    cdef int store_if_any(self, object value, double* out) except -1
    cdef int store(self, object value, double* out) except -1


cdef class PairedFunction(PythonFunction):
    cdef object point, jacobian


cdef class SquareFunction(PythonFunction):
    pass
