cdef enum:
    OPERANDS = 4  # the most inputs of an instruction, and the most outputs of a ufunc
    BLOCK_POINTS = 512  # in a block: a few such vectors fit in the first cache

ctypedef void (*InnerLoop)(char** vectors, const Py_ssize_t* count, const Py_ssize_t* strides,
                           void* data) noexcept nogil

cdef struct Ufunc:
    InnerLoop loop
    void* data
    int inputs, outputs
    int integers  # a bit for each input that is one

cdef struct Operands:  # of a loop. A step of zero marks a single number, and one of two is complex
    const double* inputs[OPERANDS]
    Py_ssize_t steps[OPERANDS]

cdef Ufunc ufunc_loop(object ufunc, Py_ssize_t number) except *

# One output of the loop, for at most a block of points.
cdef void run_ufunc(const Ufunc* ufunc, const Operands* given, Py_ssize_t count, Py_ssize_t output,
                    double* out, Py_ssize_t step) noexcept nogil

# The derivative of a real output by one input, from differences. NaN where none is found.
cdef void difference_ufunc(const Ufunc* ufunc, const Operands* given, Py_ssize_t count,
                           Py_ssize_t output, Py_ssize_t position, double* out) noexcept nogil

# SciPy's loops set an exception under `special.errstate`. The function itself still raises it when
# it is called. Ctrl-C is passed on.
cdef int forget_loops_exception() except -1 nogil
