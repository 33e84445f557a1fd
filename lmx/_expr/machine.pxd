cimport cython

from lmx._expr.program cimport Instruction, Place, Program
from lmx._linalg.sparse.clock cimport Clock

cdef enum:
    CALL_INPUTS = 16  # the most inputs of a call

cdef enum:  # the bases of places
    WORKSPACE
    BLOCK_ROOM  # where only the current block is stored; each thread has its own
    CONSTANTS
    OUTPUT
    FIRST_INPUT


cdef inline double* address(double** bases, const Place* place, Py_ssize_t start) noexcept nogil:
    return bases[place.base] + place.offset + start * place.advance


@cython.final
cdef class Machine:
    # The memory in which one thread runs a program.
    cdef readonly Program program
    cdef object memory
    cdef list arrays  # the inputs that were given from Python
    cdef double** bases
    cdef double* scratch
    cdef list evaluators
    cdef readonly Clock clock  # at whose deadline a long call gives up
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
    cdef int execute(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) except -1 nogil
    cdef int call(self, const Instruction* it) except -1 nogil
    cdef void disturb(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) noexcept nogil
    cdef void call_ufunc(self, const Instruction* it, Py_ssize_t start,
                         Py_ssize_t count) noexcept nogil
