"""Finding the parameters that the end of a run leaves undetermined."""

cimport cython
from libc.math cimport fabs, sqrt

from lmx._core.causes cimport FATOL, NOTHING_LOWER, ROOT, SUCCESS, UNDERFLOW, ZERO, outcome_of
from lmx._core.endings.probes cimport UNSETTLED
from lmx._core.endings.verdict cimport Verdict
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport all_finite, fill, irregular, larger, largest, norm

cdef double RUN_OFF = 1e3     # times its start, or one
cdef double MEMBER = 0.1      # of its size: the least part of a parameter in a weak direction
cdef double NULL_MARGIN = 30  # times the error of J: what is left of a null direction, ...
cdef double LEAST_NULL = 1e-11  # ... since it is found only so well
cdef int PURIFICATIONS = 2    # each leaves the damping's share of the strong directions
cdef int PATTERNS = 3         # since one move may miss a weak direction by chance
cdef Py_ssize_t MOST_FACTORED = 1000  # parameters: more are not worth a factorisation for this


cdef Undetermined new_undetermined(Arena arena, Verdict verdict):
    cdef Undetermined self = Undetermined.__new__(Undetermined)
    self.verdict, self.model, self.probes = verdict, verdict.model, verdict.probes
    self.kinds, self.sizes = arena.take(self.model.n), arena.take(self.model.n)
    return self


@cython.final
cdef class Undetermined:
    """It judges by effects, so that exact derivatives and differences give the same answer."""

    cdef void clear(self) noexcept nogil:
        fill(self.kinds, DETERMINED)
        self.growth, self.has_null_direction = 0, False

    cdef int find(self, int cause) except -1 nogil:
        """A null space is expected with few residuals, and proves nothing before convergence."""
        cdef bint is_minimum = outcome_of(cause) == SUCCESS and self.model.m > self.model.n
        cdef Py_ssize_t j
        self.clear()
        self.had_full_rank = self.verdict.stopping.had_full_rank
        self.is_solved = self.verdict.now.is_solved or cause in (ZERO, UNDERFLOW, FATOL, ROOT)
        if (self.verdict.wants_root or self.verdict.stopping.published
                or not all_finite(self.model.gradient)):
            return 0
        for j in range(self.model.n):
            self.growth = larger(self.growth, self.growth_of(j))
            if (is_minimum or not self.is_solved) and self.probes.is_silent(j):
                self.kinds[j] = DETERMINED if self.probes.bracketed[j] else SILENT
        if cause not in (ZERO, UNDERFLOW, FATOL) and self.model.n <= MOST_FACTORED and (
                self.growth > RUN_OFF
                or is_minimum and (cause == NOTHING_LOWER or self.is_irregular(self.verdict.step))):
            self.mark_weak_directions()
        if not (is_minimum or largest(self.kinds) >= RUNAWAY):
            fill(self.kinds, DETERMINED)
        return 0

    cdef bint is_degenerate(self) noexcept nogil:
        """A redundant model, such as a * b, is deficient at every point and needs no rescue."""
        cdef double worst = largest(self.kinds)
        cdef bint is_singular = worst == DEPENDENT or self.model.m == self.model.n and not (
            self.model.is_bounded() or largest(self.probes.bracketed))
        return not self.is_solved and (worst >= RUNAWAY or is_singular and self.had_full_rank
                                       or self.model.m < self.model.n)

    cdef int is_irregular(self, Step step) except -1 nogil:
        return step.newton() and (step.is_deficient or self.model.solver.blind_to_rank
                                  or self.model.relative_size(step.d) > UNSETTLED)

    cdef double growth_of(self, Py_ssize_t j) noexcept nogil:
        return fabs(self.model.current.x[j]) / (fabs(self.model.given_start(j)) or 1)

    cdef bint is_reported(self, Py_ssize_t j) noexcept nogil:
        """A direction that is weak but resolved has a large variance, and not an infinite one."""
        return self.kinds[j] != DETERMINED and (self.kinds[j] != DEPENDENT
                                                or self.has_null_direction)

    cdef int cancels(self, double[::1] v) except -1 nogil:
        """Whether the terms of J v do, to the error of J, once its strong part is all but gone."""
        for _ in range(PURIFICATIONS):
            self.probes.keep_weak_part(v)
        self.model.matrix.times(v, self.probes.work)
        return norm(self.probes.work) <= self.terms_of(v) * larger(
            NULL_MARGIN * self.model.matrix.accuracy, LEAST_NULL)

    cdef double terms_of(self, const double[::1] v) noexcept nogil:
        """The norm that J v would have if none of its terms cancelled."""
        cdef double squares = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            squares += (v[j] * self.model.norms[j]) ** 2
        return sqrt(squares)

    cdef double error_of_runaways(self) noexcept nogil:
        """The effect that J's own error gives to a move of what has run off.

        Differences of huge terms that cancel would otherwise make such a move seem to matter.
        """
        cdef double accuracy = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.growth_of(j) > RUN_OFF:
                accuracy = larger(accuracy, self.model.derivative.accuracy_of(j))
        return accuracy * self.terms_of(self.model.current.x)

    cdef int mark_weak_directions(self) except -1 nogil:
        cdef double[::1] v = self.probes.spare
        cdef double level = larger(self.probes.least_effect(), self.error_of_runaways())
        cdef Py_ssize_t j
        cdef int pattern
        for j in range(self.model.n):  # so large that none is weak by itself
            self.sizes[j] = 0
            if self.model.scale[j] != 0 and self.kinds[j] != SILENT:
                self.sizes[j] = larger(self.model.size_of(j),
                                       level / UNSETTLED / self.model.norms[j])
        self.verdict.step.forget_factors()
        self.model.solver.set_forcing(0)
        for pattern in range(PATTERNS * self.model.solver.factor(level * level, self.sizes)):
            for j in range(self.model.n):
                v[j] = self.sizes[j] * irregular(j, pattern)
            if not self.probes.keep_weak_part(v):
                continue
            for j in range(self.model.n):
                if fabs(v[j]) > MEMBER * self.sizes[j]:
                    self.kinds[j] = RUNAWAY if self.growth_of(j) > RUN_OFF else DEPENDENT
            self.has_null_direction |= self.cancels(v)
        return 0
