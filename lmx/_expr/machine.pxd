cimport cython
from cpython.object cimport PyObject

from lmx._expr.inner_loops cimport OPERANDS, Ufunc

cdef enum:
    CALL_INPUTS = 16  # the most inputs of a call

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


@cython.final
cdef class Program:
    # What `lmx._expr.schedule` makes. It never changes, so threads can share it.
    cdef tuple parts  # keeps the arrays alive
    cdef const Instruction* code
    cdef const Place* places
    cdef const double* constants
    cdef const Py_ssize_t* tables
    cdef Ufunc* ufuncs
    cdef PyObject** evaluators
    cdef bint may_raise  # whether a loop may set a Python exception, as SciPy's can
    cdef Py_ssize_t[::1] edges  # of the stages, in the code
    cdef Py_ssize_t workspace, block_room, scratch  # in doubles; the last is for the evaluators
    cdef readonly list input_sizes, output_sizes  # in doubles; the second for each stage


@cython.final
cdef class Machine:
    # The memory in which one thread runs a program.
    cdef readonly Program program
    cdef object memory
    cdef list arrays  # the inputs that were given from Python
    cdef double** bases
    cdef double* scratch
    cdef bint is_shared
    cdef object pool
    cdef list helpers       # a machine for each other thread
    cdef double noise       # the relative error that is added to each operation, or zero
    cdef unsigned long long draws  # the state of its random numbers

    # The values must stay in place while stages run. Nothing is checked.
    cdef void bind(self, Py_ssize_t number, const double* values) noexcept nogil
    # The earlier stages must have run since any input that they use was changed.
    cdef int run(self, Py_ssize_t stage, double* out) except -1 nogil

    cdef int run_in_parts(self, const Instruction* it) except -1 with gil
    cdef int run_blocks(self, const Instruction* it, Py_ssize_t start,
                        Py_ssize_t end) except -1 nogil
    cdef double* at(self, Py_ssize_t place, Py_ssize_t start) noexcept nogil
    cdef bint execute_once(self, const Instruction* it) noexcept nogil
    cdef int execute(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) except -1 nogil
    cdef int call(self, const Instruction* it) except -1 nogil
    cdef void disturb(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) noexcept nogil
    cdef void call_ufunc(self, const Instruction* it, Py_ssize_t start,
                         Py_ssize_t count) noexcept nogil
