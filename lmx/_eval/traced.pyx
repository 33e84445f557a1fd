"""Residuals and exact Jacobians from the program of a traced function, without the GIL."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy

from lmx._eval.box cimport Box
from lmx._eval.compiled cimport RowFunction, Table, row_of, table_of, weighed
from lmx._eval.derivative cimport Derivative
from lmx._eval.stencil cimport DONE, FORWARD, Stencil, new_stencil
from lmx._expr.machine cimport Machine
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport float_vector, is_plain, new_array
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport dot_at, equal, fill

cnp.import_array()

cdef enum:  # the stages of a program
    DATA_STAGE
    VALUES_STAGE
    PARTIALS_STAGE  # what all the products with one Jacobian share
    DERIVATIVES_STAGE

cdef enum:  # its inputs
    X_INPUT
    SEED_INPUT
    DATA_INPUTS

cdef double SAME = 1e-12  # the relative difference of two values that needs no closer look

DATA, VALUES, PARTIALS, DERIVATIVES = DATA_STAGE, VALUES_STAGE, PARTIALS_STAGE, DERIVATIVES_STAGE
X, SEED, FIRST_DATUM = X_INPUT, SEED_INPUT, DATA_INPUTS


cdef object contiguous(object value):
    """Doubles that the machine can read, or None."""
    if value is None or is_plain(value):
        return value
    if isinstance(value, (float, int)):
        return float_vector(float(value))
    return np.require(value, complex if np.iscomplexobj(value) else float, "CAE")


@cython.final
cdef class TracedFunction(RowFunction):
    """`trace` is a `lmx._trace.trace.Trace`. `load` its data before each solve."""

    def __init__(self, trace):
        RowFunction.__init__(self, trace.m, trace.n)
        self.trace, self.live, self.is_complex = trace, trace.live, trace.is_complex
        self.is_simple = (trace.pattern is None and len(trace.shape) <= 1 and not trace.integrations
                          and not (trace.is_complex or trace.changes_its_data))
        if trace.integrations:
            self.precision = trace.integrations.tolerance
        self.machine, self.count = Machine(trace.program), len(self.live)
        self.x, self.seed = new_array(self.n), new_array(self.n)
        self.machine.bind(X_INPUT, &self.x[0])
        self.machine.bind(SEED_INPUT, &self.seed[0])
        self.inputs = <Table*>PyMem_Calloc(self.count + 1, sizeof(Table))
        if self.inputs == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.inputs)

    cpdef int load(self, list leaves, targets=None, weights=None, cholesky=None,
                   bint is_counts=False) except -1:
        """In a batch, any leaf may have a row for each problem. `cholesky` is the lower factor."""
        cdef Py_ssize_t k
        self.set_data(contiguous(targets), contiguous(weights), contiguous(cholesky), is_counts)
        self.leaves = []
        self.varies = self.is_prepared = False
        for k in range(self.count):
            leaf = contiguous(leaves[self.live[k]])
            self.leaves.append(leaf)
            self.inputs[k] = table_of(leaf, self.machine.program.input_sizes[DATA_INPUTS + k])
            self.varies |= self.inputs[k].stride != 0
        self.select(0)
        return 0

    cdef int unload(self) except -1:
        self.leaves = None
        return self.set_data(None, None, None, False)

    def share(self, pool, Py_ssize_t threads):
        """As `Machine.share`."""
        self.machine.share(pool, threads)

    cdef void select(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t k
        RowFunction.select(self, row)
        self.is_current = False
        if self.varies or not self.is_prepared:
            self.is_prepared = False
            for k in range(self.count):
                self.machine.bind(DATA_INPUTS + k, row_of(self.inputs[k], row))

    cdef int compute(self, const double* x, double* out) except -1 nogil:
        if not self.is_prepared:
            self.run(DATA_STAGE, NULL)
        memcpy(&self.x[0], x, self.n * sizeof(double))
        self.run(VALUES_STAGE, out)
        self.is_prepared = self.is_current = not self.machine.clock.expired
        return 0

    cdef int run(self, Py_ssize_t stage, double* out) except -1 nogil:
        if self.timer is None:
            return self.machine.run(stage, out)
        self.timer.lend_to(self.machine.clock)
        self.machine.run(stage, out)
        self.timer.has_interrupted |= self.machine.clock.expired
        return 0

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        self.calls += 1
        self.compute(points, out)
        self.subtract_and_weigh(out, out)
        return 0

    cdef bint gives(self, object value, const double* residual, double rounding,
                    double* work) noexcept:
        cdef const double* values
        cdef const double* weights = self.row_factors()
        cdef double size
        cdef Py_ssize_t i
        value = float_vector(value)
        if not (cnp.PyArray_CheckExact(value) and cnp.PyArray_ISCARRAY_RO(value)
                and cnp.PyArray_TYPE(value) == (cnp.NPY_CDOUBLE if self.is_complex
                                                else cnp.NPY_DOUBLE)
                and cnp.PyArray_NBYTES(value) == self.m * sizeof(double)):
            return False
        if self.is_complex:
            value = np.concatenate([value.real, value.imag], axis=None)
        values = <const double*>cnp.PyArray_DATA(value)
        self.subtract_and_weigh(values, work)
        for i in range(self.m):
            size = fabs(weighed(values[i], weights[i]) if weights else values[i])
            if not fabs(work[i] - residual[i]) <= SAME * size + rounding:
                return False
        return True


@cython.final
cdef class TracedDerivative(Derivative):
    """A column that is not finite, as that of sqrt is at zero, is differenced instead.

    So is a column of zeros in a function with branches: `if b == 0` hides the slope in b.
    A seeded program is run once for each column, or with a `pattern` for each group of them. One
    that has a pattern of its own writes straight into the sparse matrix.
    """

    cdef TracedFunction traced
    cdef Stencil stencil
    cdef SparseMatrix written  # by such a program
    cdef Box box
    cdef double[::1] scratch
    cdef bint is_seeded, has_branches

    def __init__(self, TracedFunction function not None, pattern=None):
        self.function = self.traced = function
        self.pattern, self.storage = pattern, "dense" if pattern is None else "sparse"
        self.is_seeded, self.has_branches = function.trace.is_seeded, function.trace.has_branches

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        self.matrix, self.box = matrix, box
        self.scratch = arena.take(max(matrix.m, matrix.n))
        if self.traced.trace.pattern is not None:  # whose stencil is seldom needed
            self.written, self.stencil = <SparseMatrix?>matrix, None
            return 0
        self.stencil = new_stencil(arena, self.function, matrix, box, self.timer)
        if self.stencil.is_sparse and not self.is_seeded:
            raise ValueError("A sparse Jacobian needs a seeded trace.")
        return 0

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        cdef Py_ssize_t j, m = self.traced.m
        if not (self.traced.is_current and equal(self.traced.x, x)):
            self.traced.compute(&x[0], &self.scratch[0])
            if self.traced.is_counts:  # for the slopes of the deviance
                self.traced.subtract_and_weigh(&self.scratch[0], &self.scratch[0])
        self.matrix.accuracy = self.traced.precision
        if self.written is not None:
            return self.write_entries(x, f)
        if self.is_seeded:
            if not self.fill_by_groups():
                return False
        else:
            self.traced.run(DERIVATIVES_STAGE, &self.stencil.values[0])
            for j in range(self.traced.n if self.traced.is_weighted else 0):
                self.traced.weigh(&self.stencil.values[j * m])
        self.mend(x, f)
        self.stencil.publish()
        return True

    cdef int write_entries(self, const double[::1] x, const double[::1] f) except -1 nogil:
        cdef const double* weights = self.traced.row_factors()
        cdef double* entries = &self.written.raw[0]
        cdef Py_ssize_t i, k, count = self.written.raw.shape[0]
        self.traced.run(DERIVATIVES_STAGE, entries)
        self.written.values = self.written.raw
        for i in range(self.traced.m if weights else 0):
            for k in range(self.written.starts[i], self.written.starts[i + 1]):
                entries[k] = weighed(entries[k], weights[i])
        if isfinite(dot_at(entries, entries, count)) and not self.has_silent_column():
            return True
        if self.stencil is None:
            with gil:
                self.stencil = new_stencil(Arena(), self.function, self.written, self.box,
                                           self.timer)
        for k in range(count):
            self.stencil.values[k] = entries[self.written.places[k]]
        self.mend(x, f)
        self.stencil.publish()
        return True

    cdef int has_silent_column(self) except -1 nogil:
        """Whether one that has entries is all zeros, in a function with branches."""
        cdef Py_ssize_t k
        if not self.has_branches:
            return False
        self.written.column_norms(self.scratch[:self.traced.n])
        for k in range(self.written.columns.shape[0]):
            if self.scratch[self.written.columns[k]] == 0:
                return True
        return False

    cdef int fill_by_groups(self) except -1 nogil:
        """False if the time ran out."""
        cdef double* product = &self.stencil.results[0]
        cdef Py_ssize_t group
        self.traced.run(PARTIALS_STAGE, NULL)
        for group in range(self.stencil.groups):
            fill(self.traced.seed, 0)
            self.stencil.mark_group(group, &self.traced.seed[0])
            self.traced.run(DERIVATIVES_STAGE, product)
            self.traced.weigh(product)
            self.stencil.store_group(group, product)
            if self.stencil.is_abandoned():
                return False
        return True

    cdef int mend(self, const double[::1] x, const double[::1] f) except -1 nogil:
        """Difference each such column on one side, and if need be on the other."""
        cdef double step = sqrt(self.traced.precision)
        cdef Py_ssize_t j, side
        cdef bint doubts_zeros, is_sound
        for side in range(2):
            doubts_zeros = self.has_branches and side == 0 and self.has_zero_column()
            if not doubts_zeros and self.is_finite(0, x.shape[0]):
                break
            for j in range(x.shape[0]):
                is_sound = self.is_finite(j, j + 1) and not (doubts_zeros and self.is_zero(j))
                self.stencil.schemes[j] = DONE if is_sound else FORWARD
                self.stencil.steps[j] = step * (x[j] or 1)
                if self.stencil.box.is_fixed(j):
                    self.stencil.schemes[j] = DONE
                    self.stencil.clear(j)
            if self.stencil.calls_needed() > self.max_calls - self.function.calls:
                break
            self.stencil.sweep(x, f, True)
            self.matrix.accuracy, step = fabs(step), -step
        return 0

    cdef bint has_zero_column(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.traced.n):
            if self.is_zero(j):
                return True
        return False

    cdef bint is_zero(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.stencil.first_entry(j), self.stencil.first_entry(j + 1)):
            if self.stencil.values[k] != 0:
                return False
        return True

    cdef bint is_finite(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Whether those columns are, and their squares."""
        cdef Py_ssize_t start = self.stencil.first_entry(first)
        cdef const double* entries = &self.stencil.values[start]
        return isfinite(dot_at(entries, entries, self.stencil.first_entry(end) - start))
