cimport cython

cdef enum:
    OPERANDS = 4  # the most inputs of an instruction, and the most outputs of a ufunc

cdef struct Place:
    # Of a vector: entry `start + k` of it is at bases[base][offset + start * advance + k * step].
    # `advance` is zero where only the current block is stored, and both are for a single number.
    Py_ssize_t base, offset, advance, step

cdef struct Instruction:
    Py_ssize_t op, length
    Py_ssize_t span  # at the head of a loop over blocks, the number of its instructions
    Py_ssize_t out
    Py_ssize_t operands[OPERANDS]
    Py_ssize_t details[3]

ctypedef void (*InnerLoop)(char** vectors, const Py_ssize_t* count, const Py_ssize_t* strides,
                           void* data) noexcept nogil

cdef struct Ufunc:
    InnerLoop loop
    void* data
    int inputs, outputs


@cython.final
cdef class Program:
    # What `lmx._expr.schedule` makes. It never changes, so threads can share it.
    cdef tuple parts  # keeps the arrays alive
    cdef const Instruction* code
    cdef const Place* places
    cdef const double* constants
    cdef const Py_ssize_t* tables
    cdef Ufunc* ufuncs
    cdef Py_ssize_t[::1] edges  # of the stages, in the code
    cdef Py_ssize_t workspace
    cdef readonly list input_sizes, output_sizes  # in doubles; the second for each stage


@cython.final
cdef class Machine:
    # The memory in which one thread runs a program.
    cdef readonly Program program
    cdef object memory
    cdef list arrays  # the inputs that were given from Python
    cdef double** bases
    cdef double* discarded  # room for the outputs of a ufunc that nobody wants

    # The values must stay in place while stages run. Nothing is checked.
    cdef void bind(self, Py_ssize_t number, const double* values) noexcept nogil
    # The earlier stages must have run since any input that they use was changed.
    cdef void run(self, Py_ssize_t stage, double* out) noexcept nogil

    cdef double* at(self, Py_ssize_t place, Py_ssize_t start) noexcept nogil
    cdef bint execute_once(self, const Instruction* it) noexcept nogil
    cdef void execute(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) noexcept nogil
    cdef void call_ufunc(self, const Instruction* it, Py_ssize_t start,
                         Py_ssize_t count) noexcept nogil
