"""The quick path for a stage that is run again and again on single numbers.

There, finding an operand costs more than the arithmetic, so the addresses are found once.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free

from lmx._expr.inner_loops cimport forget_loops_exception
from lmx._expr.kernels cimport (ADD, CHAIN, COPY, DIVIDE, EQUAL, LESS, LESS_EQUAL, MULTIPLY, SLICE,
                                SUBTRACT, WHERE)
from lmx._expr.machine cimport OUTPUT, Machine, address
from lmx._expr.program cimport Instruction, Program
from lmx._linalg.arrays cimport data_of, new_array

cdef enum:  # besides the operations on single numbers
    BY_KERNEL = WHERE + 1
    BY_MACHINE
    BY_BLOCKS
    END_OF_STAGE


cdef Machine machine_on(Program program, list inputs):
    cdef Machine machine = Machine(program)
    cdef Py_ssize_t k
    if [len(array) for array in inputs] != program.input_sizes:
        raise ValueError("The inputs do not fit the program.")
    machine.arrays = inputs.copy()
    for k in range(len(inputs)):
        machine.bind(k, data_of(inputs[k]))
    return machine


cdef Bound bound_to(double** bases, const Instruction* it) noexcept:
    cdef Bound bound = Bound(BY_MACHINE, address(bases, &it.out, 0), address(bases, it.operands, 0),
                             address(bases, it.operands + 1, 0), address(bases, it.operands + 2, 0),
                             it)
    if it.span:
        bound.op = BY_BLOCKS
    elif it.length == 1 and it.op == SLICE:
        bound.op, bound.a = COPY, bound.a + it.details[0]
    elif it.kernel != NULL:
        bound.op = it.op if it.length == 1 and it.op <= WHERE else BY_KERNEL
    return bound


@cython.final
cdef class BoundStage:
    """Every input of the machine must be bound first."""

    def __cinit__(self, Machine machine not None, Py_ssize_t stage):
        self.machine, self.size = machine, machine.program.output_sizes[stage]
        self.array = new_array(self.size + 1)[:self.size]
        machine.bases[OUTPUT] = self.out = data_of(self.array)
        cdef const Instruction* it = machine.program.code + machine.program.edges[stage]
        cdef const Instruction* end = machine.program.code + machine.program.edges[stage + 1]
        self.code = <Bound*>PyMem_Calloc(end - it + 1, sizeof(Bound))
        if self.code == NULL:
            raise MemoryError
        while it < end:
            self.code[self.count] = bound_to(machine.bases, it)
            self.count += 1
            self.operations += <double>it.length * (it.span or 1)
            it += it.span or 1
        self.code[self.count].op = END_OF_STAGE

    def __dealloc__(self):
        PyMem_Free(self.code)

    def evaluate(self):
        """A copy of its outputs."""
        self.run()
        return self.array.copy()

    cdef int run(self) except -1 nogil:
        cdef const Bound* it = self.code
        cdef Py_ssize_t op
        self.machine.bases[OUTPUT] = self.out
        while True:
            op = it.op
            if op == MULTIPLY:
                it.out[0] = it.a[0] * it.b[0]
            elif op == ADD:
                it.out[0] = it.a[0] + it.b[0]
            elif op == SUBTRACT:
                it.out[0] = it.a[0] - it.b[0]
            elif op == DIVIDE:
                it.out[0] = it.a[0] / it.b[0]
            elif op == CHAIN:
                it.out[0] = 0 if it.a[0] == 0 or it.b[0] == 0 else it.a[0] * it.b[0]
            elif op == LESS:
                it.out[0] = it.a[0] < it.b[0]
            elif op == LESS_EQUAL:
                it.out[0] = it.a[0] <= it.b[0]
            elif op == EQUAL:
                it.out[0] = it.a[0] == it.b[0]
            elif op == COPY:
                it.out[0] = it.a[0]
            elif op == WHERE:
                it.out[0] = it.b[0] if it.a[0] != 0 else it.c[0]
            elif op == BY_KERNEL:
                it.whole.kernel(it.whole.length, it.out, it.a, it.b, it.c, it.whole.singles)
            elif op == BY_MACHINE:
                self.machine.execute(it.whole, 0, it.whole.length)
            elif op == BY_BLOCKS:
                self.machine.run_blocks(it.whole, 0, it.whole.length)
            else:
                return forget_loops_exception() if self.machine.program.may_raise else 0
            it += 1
