cimport cython

from lmx._expr.inner_loops cimport OPERANDS, Ufunc
from lmx._simd.instructions cimport Pointwise

cdef struct Place:
    # Of a vector: entry `start + k` of it is at bases[base][offset + start * advance + k * step].
    # `advance` is zero where only the current block is stored, and both are for a single number.
    Py_ssize_t base, offset, advance, step

cdef struct Instruction:
    Py_ssize_t op, length
    Py_ssize_t span  # at the head of a loop over blocks, the number of its instructions
    Place out
    Place operands[OPERANDS]
    Py_ssize_t details[3]
    Pointwise kernel  # the vector kernel that does it all, or NULL
    int singles       # a bit for each operand that is one number


@cython.final
cdef class Program:
    # What `lmx._expr.schedule` makes. It never changes, so threads can share it.
    cdef tuple parts  # keeps the arrays alive
    cdef Instruction* code
    cdef const Place* places
    cdef const double* constants
    cdef const Py_ssize_t* tables
    cdef Ufunc* ufuncs
    cdef list evaluators
    cdef bint may_raise  # whether a loop may set a Python exception, as SciPy's can
    cdef Py_ssize_t[::1] edges  # of the stages, in the code
    cdef Py_ssize_t workspace, block_room, scratch  # in doubles; the last is for the evaluators
    cdef readonly list input_sizes, output_sizes  # in doubles; the second for each stage

    cdef int decode(self, Instruction* it, const Py_ssize_t* row, list loops) except -1
