"""The instructions that a machine runs, each with the vector kernel that serves it."""

import numpy as np
import scipy.special

from lmx._linalg.memory import require_memory

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free

from lmx._expr.evaluator cimport Evaluator
from lmx._expr.inner_loops cimport OPERANDS, Ufunc, ufunc_loop
from lmx._expr.kernels cimport (ACCUMULATE, ADD, CALL, CHAIN, COMPLEX, CONVOLVE, COPY, CUMSUM,
                                DIVIDE, EQUAL, FUSED, IMAG, LESS, LESS_EQUAL, LOOKUP, MATMUL,
                                MULTIPLY, POWER_SLOPE, REAL, SEARCH, SLICE, STORE, SUBTRACT, SUM,
                                TAKE, UFUNC, UFUNC_SLOPE, WHERE)
from lmx._simd.instructions cimport (REVERSED_DIVIDE, REVERSED_SUBTRACT, Pointwise, named_kernel,
                                     simd)

cnp.import_array()

cdef double LARGE_WORKSPACE = 1e7  # doubles: one that is worth comparing with the machine's memory

OPCODES = {
    "add": ADD, "subtract": SUBTRACT, "multiply": MULTIPLY, "divide": DIVIDE, "less": LESS,
    "less_equal": LESS_EQUAL, "equal": EQUAL, "chain": CHAIN, "copy": COPY, "where": WHERE,
    "power_slope": POWER_SLOPE, "complex": COMPLEX, "real": REAL, "imag": IMAG, "ufunc": UFUNC,
    "slice": SLICE, "take": TAKE, "sum": SUM, "cumsum": CUMSUM, "matmul": MATMUL,
    "convolve": CONVOLVE, "search": SEARCH, "lookup": LOOKUP, "call": CALL,
    "ufunc_slope": UFUNC_SLOPE, "store": STORE, "accumulate": ACCUMULATE, "fused": FUSED,
}
# The operations that "fused" takes in pairs, each with its number when its operands are exchanged.
FUSIBLE = {
    "add": ADD, "subtract": REVERSED_SUBTRACT, "multiply": MULTIPLY, "divide": REVERSED_DIVIDE,
    "chain": CHAIN,
}


def _restored(code, places, constants, tables, loops, *rest):
    """Another build of NumPy may number a ufunc's loops differently."""
    loops = [(ufunc, ufunc.types.index(signature)) for ufunc, signature in loops]
    return Program(code, places, constants, tables, loops, *rest)


cdef bint is_real_loop(object ufunc, Py_ssize_t number) except -1:
    """... of the very function that NumPy or SciPy has under that name."""
    name = ufunc.__name__
    is_known = ufunc is getattr(np, name, None) or ufunc is getattr(scipy.special, name, None)
    return is_known and ufunc.types[number] in ("d->d", "dd->d")


cdef Pointwise own_kernel(const Instruction* it) noexcept:
    if it.length == 1 and it.op <= CHAIN:
        return simd.once[it.op]
    if it.op < COPY:
        return simd.binary[it.op]
    if it.op == FUSED:
        return simd.fused[it.details[0]][it.details[1]]
    if it.op == WHERE:
        return simd.where
    if it.op == POWER_SLOPE:
        return simd.power_slope
    return simd.copy if it.op == COPY and it.operands[0].step <= 1 else NULL


@cython.final
cdef class Program:
    """`code` and `places` have a row for each `Instruction` and `Place`, and are trusted.

    The former names places by their numbers. `loops` holds pairs of a ufunc and the number
    of its loop.
    """

    def __init__(self, cnp.ndarray code, cnp.ndarray places, cnp.ndarray constants,
                 cnp.ndarray tables, list loops, list evaluators, list edges,
                 tuple rooms, list input_sizes, list output_sizes):
        cdef Evaluator evaluator
        cdef Py_ssize_t k, number
        self.parts = code, places, constants, tables, loops, evaluators, edges
        self.places = <Place*>places.data
        self.constants, self.tables = <double*>constants.data, <Py_ssize_t*>tables.data
        self.edges, (self.workspace, self.block_room) = np.array(edges, dtype=np.intp), rooms
        self.input_sizes, self.output_sizes = input_sizes, output_sizes
        if self.workspace > LARGE_WORKSPACE:
            require_memory(self.workspace, "The compiled function", "Leave it uncompiled.")
        self.ufuncs = <Ufunc*>PyMem_Calloc(len(loops) + 1, sizeof(Ufunc))
        self.code = <Instruction*>PyMem_Calloc(len(code) + 1, sizeof(Instruction))
        if self.ufuncs == NULL or self.code == NULL:
            raise MemoryError
        self.evaluators = evaluators
        for evaluator in evaluators:
            self.scratch = max(self.scratch, evaluator.workspace)
        for k, (ufunc, number) in enumerate(loops):
            self.ufuncs[k] = ufunc_loop(ufunc, number)
        for k in range(len(code)):
            self.decode(self.code + k, <Py_ssize_t*>cnp.PyArray_GETPTR1(code, k), loops)

    cdef int decode(self, Instruction* it, const Py_ssize_t* row, list loops) except -1:
        cdef Py_ssize_t k
        it.op, it.length, it.span, it.out = row[0], row[1], row[2], self.places[row[3]]
        for k in range(OPERANDS):
            it.operands[k] = self.places[row[4 + k]]
            it.singles |= (it.operands[k].step == 0) << k
        for k in range(3):
            it.details[k] = row[4 + OPERANDS + k]
        if it.op == UFUNC or it.op == UFUNC_SLOPE:
            ufunc, number = loops[it.details[0]]
            if it.op == UFUNC and is_real_loop(ufunc, number):
                it.kernel = named_kernel(ufunc.__name__)
            self.may_raise |= it.kernel == NULL and getattr(np, ufunc.__name__, None) is not ufunc
        else:
            it.kernel = own_kernel(it)
        return 0

    def __dealloc__(self):
        PyMem_Free(self.code)
        PyMem_Free(self.ufuncs)

    def __reduce__(self):
        code, places, constants, tables, loops, evaluators, edges = self.parts
        loops = [(ufunc, ufunc.types[number]) for ufunc, number in loops]
        return _restored, (code, places, constants, tables, loops, evaluators, edges,
                           (self.workspace, self.block_room), self.input_sizes, self.output_sizes)
