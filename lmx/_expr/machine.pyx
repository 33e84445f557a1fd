"""An interpreter that runs each operation of a program over a block of points, without the GIL.

Arithmetic and the commonest functions have vector kernels, in `lmx._simd`. Every other function is
computed by the inner loop of its ufunc, and so gives exactly what NumPy or SciPy gives.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.object cimport PyObject
from libc.math cimport NAN, fabs, isfinite, ldexp
from libc.string cimport memset

from lmx._expr.evaluator cimport Evaluator
from lmx._expr.inner_loops cimport (BLOCK_POINTS, OPERANDS, Operands, Ufunc, difference_ufunc,
                                    forget_loops_exception, run_ufunc)
from lmx._expr.kernels cimport (ACCUMULATE, CALL, CHAIN, COMPLEX, CONVOLVE, COPY, CUMSUM, FUSED,
                                IMAG, LOOKUP, MATMUL, MULTIPLY, POWER_SLOPE, REAL, SEARCH, SLICE,
                                STORE, SUM, TAKE, UFUNC, UFUNC_SLOPE, gather_into, interleave,
                                move, multiply_matrices, running_sums, scatter_into, search, total)
from lmx._expr.program cimport Instruction, Program
from lmx._linalg.arena cimport LINE, aligned
from lmx._linalg.arrays cimport new_array
from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.vector cimport axpy_at, larger
from lmx._simd.instructions cimport simd

cnp.import_array()

cdef extern from "Python.h" nogil:  # for a list that never changes
    PyObject* item_of "PyList_GET_ITEM"(PyObject* items, Py_ssize_t index)

cdef unsigned long long LCG_FACTOR = 6364136223846793005  # Knuth's, for random numbers of 64 bits
cdef double WORTH_SHARING = 3e5  # operations on numbers, which outlast the waking of a thread
cdef double MIXED_IN = 1e-2  # of the noise: still far more than the rounding of an FFT
cdef double UNCHANGED = 1  # as a factor

BLOCK, MOST_OPERANDS, MOST_CALL_INPUTS, ALIGNMENT = BLOCK_POINTS, OPERANDS, CALL_INPUTS, LINE
BASES = WORKSPACE, BLOCK_ROOM, CONSTANTS, OUTPUT, FIRST_INPUT


cdef inline void run_kernel(double** bases, const Instruction* it, Py_ssize_t start,
                            Py_ssize_t n) noexcept nogil:
    it.kernel(n, address(bases, &it.out, start), address(bases, it.operands, start),
              address(bases, it.operands + 1, start), address(bases, it.operands + 2, start),
              it.singles)


cdef void convolve(Py_ssize_t m, Py_ssize_t n, double* out, const double* a,
                   const double* b) noexcept nogil:
    """A block of the longer vector at a time, so that it stays in the cache."""
    cdef Py_ssize_t k, start = 0
    if m < n:
        m, n, a, b = n, m, b, a
    memset(out, 0, (m + n - 1) * sizeof(double))
    while start < m:
        for k in range(n):
            axpy_at(out + start + k, b[k], a + start, min(<Py_ssize_t>BLOCK_POINTS, m - start))
        start += BLOCK_POINTS


@cython.final
cdef class Machine:
    """From Python: `set` each input, and then `evaluate` the stages in order."""

    def __cinit__(self, Program program not None):
        self.program, self.arrays = program, [None] * len(program.input_sizes)
        self.memory = new_array(program.workspace + program.block_room + program.scratch + LINE)
        self.bases = <double**>PyMem_Calloc(FIRST_INPUT + len(self.arrays), sizeof(double*))
        if self.bases == NULL:
            raise MemoryError
        self.bases[WORKSPACE] = aligned(<double*>cnp.PyArray_DATA(self.memory))
        self.bases[CONSTANTS] = <double*>program.constants
        self.bases[BLOCK_ROOM] = self.bases[WORKSPACE] + program.workspace
        self.scratch = self.bases[BLOCK_ROOM] + program.block_room
        self.clock, self.evaluators, shared = Clock(), [], {}
        for evaluator in program.evaluators:
            self.evaluators.append((<Evaluator?>evaluator).for_one_thread(shared, self.clock))

    def __dealloc__(self):
        PyMem_Free(self.bases)

    def set(self, Py_ssize_t number, values):
        """Give an input a copy of the values."""
        cdef cnp.ndarray array = np.array(values, complex if np.iscomplexobj(values) else float,
                                          order="C")
        if not (0 <= number < len(self.arrays)
                and array.nbytes == sizeof(double) * self.program.input_sizes[number]):
            raise ValueError(f"Input {number} has another size or type.")
        self.arrays[number] = array
        self.bind(number, <double*>array.data)

    def evaluate(self, Py_ssize_t stage, double noise=0):
        """The outputs of the stage, as one new vector.

        With `noise`, each operation that rounds gets a random relative error of up to that. The
        change in the outputs shows how much of them is rounding (Vignes's stochastic arithmetic).
        """
        cdef Py_ssize_t k
        if not 0 <= stage < len(self.program.output_sizes):
            raise ValueError(f"There is no stage {stage}.")
        for k in range(len(self.arrays)):
            if self.bases[FIRST_INPUT + k] == NULL:
                raise ValueError(f"Input {k} has not been set.")
        out = new_array(self.program.output_sizes[stage])
        cdef double* values = <double*>cnp.PyArray_DATA(out)
        self.noise = noise
        try:
            if self.evaluators:  # which may take long
                with nogil:
                    self.run(stage, values)
            else:
                self.run(stage, values)
        finally:
            self.noise = 0
        return out

    def share(self, pool, Py_ssize_t threads):
        """From now on, long loops run in so many parts, all but one in the `pool`."""
        self.pool, self.helpers = pool, [Machine(self.program) for _ in range(threads - 1)]
        self.is_shared = threads > 1

    def run_part(self, Machine owner not None, Py_ssize_t head, Py_ssize_t first, Py_ssize_t end):
        """Those points of the loop that begins at the instruction `head`, for the owner."""
        cdef Py_ssize_t k
        for k in range(FIRST_INPUT + len(self.arrays)):
            self.bases[k] = self.bases[k] if k == BLOCK_ROOM else owner.bases[k]
        with nogil:
            self.run_blocks(self.program.code + head, first, end)
            forget_loops_exception()

    cdef int run_in_parts(self, const Instruction* it) except -1 with gil:
        """The blocks are the same as for one thread, and so are the bits."""
        cdef Py_ssize_t k, head = it - self.program.code, parts = len(self.helpers) + 1
        cdef Py_ssize_t size = BLOCK_POINTS * ((it.length - 1) // (BLOCK_POINTS * parts) + 1)
        futures = []
        try:
            for k in range(1, parts):
                futures.append(self.pool.submit(self.helpers[k - 1].run_part, self, head, k * size,
                                                min((k + 1) * size, it.length)))
            self.run_part(self, head, 0, min(size, it.length))
        finally:
            for future in futures:
                future.result()
        return 0

    cdef int run_blocks(self, const Instruction* it, Py_ssize_t start,
                        Py_ssize_t end) except -1 nogil:
        cdef Py_ssize_t k, n
        while start < end:
            n = min(<Py_ssize_t>BLOCK_POINTS, end - start)
            for k in range(it.span):
                if it[k].kernel != NULL and self.noise == 0:
                    run_kernel(self.bases, it + k, start, n)
                else:
                    self.execute(it + k, start, n)
            start += BLOCK_POINTS
        return 0

    cdef void bind(self, Py_ssize_t number, const double* values) noexcept nogil:
        self.bases[FIRST_INPUT + number] = <double*>values

    cdef int run(self, Py_ssize_t stage, double* out) except -1 nogil:
        cdef const Instruction* it = self.program.code + self.program.edges[stage]
        cdef const Instruction* end = self.program.code + self.program.edges[stage + 1]
        cdef bint is_exact = self.noise == 0
        self.bases[OUTPUT] = out
        while it < end:
            if it.span == 0:
                if it.kernel != NULL and is_exact:
                    run_kernel(self.bases, it, 0, it.length)
                else:
                    self.execute(it, 0, it.length)
                it += 1
                continue
            if self.is_shared and <double>it.length * it.span > WORTH_SHARING:
                self.run_in_parts(it)
            else:
                self.run_blocks(it, 0, it.length)
            it += it.span
        if self.program.may_raise:
            forget_loops_exception()
        return 0

    cdef int execute(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) except -1 nogil:
        """Any instruction, for the n entries from `start`."""
        cdef double* out = address(self.bases, &it.out, start)
        cdef const double* a = address(self.bases, it.operands, start)
        cdef const double* b = address(self.bases, it.operands + 1, start)
        cdef const double* c = address(self.bases, it.operands + 2, start)
        cdef const double* table = address(self.bases, it.operands, 0)
        cdef const Py_ssize_t* numbers = self.program.tables
        cdef Py_ssize_t k, op = it.op, detail = it.details[0]
        cdef Py_ssize_t a_step = it.operands[0].step, b_step = it.operands[1].step
        if op == FUSED:  # in two passes, since the value between them gets noise too
            simd.binary[detail](n, out, a, b, c, it.singles)
            self.disturb(it, start, n)
            simd.fused[MULTIPLY][it.details[1]](n, out, out, &UNCHANGED, c, it.singles & 4 | 2)
        elif it.kernel != NULL:
            it.kernel(n, out, a, b, c, it.singles)
        elif op == COPY or op == REAL:
            move(n, out, a, a_step)
        elif op == IMAG:
            move(n, out, a + 1, a_step)
        elif op == SLICE:
            move(n, out, table + detail + start, 1)
        elif op == UFUNC or op == UFUNC_SLOPE:
            self.call_ufunc(it, start, n)
        elif op == COMPLEX:
            interleave(n, out, a, a_step, b, b_step)
        elif op == TAKE:
            gather_into(n, out, table, numbers + detail + start)
        elif op == STORE:
            scatter_into(False, n, out, numbers + detail + start, a, a_step)
        elif op == ACCUMULATE:
            scatter_into(True, n, out, numbers + detail + start, a, a_step)
        elif op == SEARCH:
            for k in range(n):
                out[k] = search(table, detail, b[k * b_step])
        elif op == LOOKUP:
            for k in range(n):
                out[k] = table[<Py_ssize_t>b[k * b_step] if 0 <= b[k * b_step] < detail else 0]
        elif op == SUM:
            for k in range(detail, detail + n):
                out[k - detail] = total(a + numbers[k], numbers[k + 1] - numbers[k])
        elif op == CUMSUM:
            running_sums(n, detail, out, a)
        elif op == MATMUL:
            multiply_matrices(n, detail, it.details[1], it.details[2], out, a, b)
        elif op == CONVOLVE:
            convolve(detail, it.details[1], out, a, b)
        elif op == CALL:
            self.call(it)
        if self.noise != 0:
            self.disturb(it, start, n)
        return 0

    cdef int call(self, const Instruction* it) except -1 nogil:
        cdef const double* inputs[CALL_INPUTS]
        cdef double* out = address(self.bases, &it.out, 0)
        cdef Py_ssize_t k, place
        for k in range(it.details[2]):
            place = self.program.tables[it.details[1] + k]
            inputs[k] = address(self.bases, self.program.places + place, 0)
        if not (<Evaluator>item_of(<PyObject*>self.evaluators, it.details[0])).evaluate(
                inputs, out, self.scratch):
            for k in range(max(it.length * it.out.step, 1)):
                out[k] = NAN
        return 0

    cdef void call_ufunc(self, const Instruction* it, Py_ssize_t start,
                         Py_ssize_t count) noexcept nogil:
        cdef const Ufunc* ufunc = self.program.ufuncs + it.details[0]
        cdef double* out = address(self.bases, &it.out, start)
        cdef Operands given
        cdef Py_ssize_t k
        for k in range(ufunc.inputs):
            given.inputs[k] = address(self.bases, it.operands + k, start)
            given.steps[k] = it.operands[k].step
        if it.op == UFUNC:
            run_ufunc(ufunc, &given, count, it.details[1], out, it.out.step)
        else:
            difference_ufunc(ufunc, &given, count, it.details[1], it.details[2], out)

    cdef void disturb(self, const Instruction* it, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """Where an operation mixes all its entries, the error of each is a part of the largest.

        So is that of a complex number's part.
        """
        cdef double* out = address(self.bases, &it.out, start)
        cdef Py_ssize_t k, size = max(n * it.out.step, 1)
        cdef bint mixes = it.op in (MATMUL, CONVOLVE, CALL)
        cdef double error, beside, largest = 0
        if not (mixes or it.op <= CHAIN or it.op in (FUSED, POWER_SLOPE, UFUNC, SUM, CUMSUM)):
            return
        for k in range(size if mixes else 0):
            largest = larger(largest, fabs(out[k])) if isfinite(out[k]) else largest
        for k in range(size):
            self.draws = self.draws * LCG_FACTOR + 1
            error = self.noise * ldexp(<long long>self.draws, -63)
            beside = fabs(out[k ^ 1]) if size > n and isfinite(out[k ^ 1]) else 0
            out[k] = out[k] * (1 + error) + error * MIXED_IN * (largest + beside)
