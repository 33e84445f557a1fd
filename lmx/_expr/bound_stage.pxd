cimport cython

from lmx._expr.machine cimport Machine
from lmx._expr.program cimport Instruction, Program

cdef struct Bound:  # an instruction, with the addresses of its values
    Py_ssize_t op
    double* out
    const double* a
    const double* b
    const double* c
    const Instruction* whole


@cython.final
cdef class BoundStage:
    # A stage of a machine whose inputs stay where they are. It gives the bits of `Machine.run`.
    cdef Machine machine
    cdef readonly object array  # of its outputs
    cdef double* out
    cdef Bound* code
    cdef readonly Py_ssize_t size, count  # of the outputs, and of the instructions
    cdef readonly double operations

    cdef int run(self) except -1 nogil


# One that reads its inputs from those arrays of doubles, and keeps them alive.
cdef Machine machine_on(Program program, list inputs)
