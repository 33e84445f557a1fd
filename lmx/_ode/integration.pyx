"""The kernel of an integration within a program."""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs, isfinite
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from lmx._expr.evaluator cimport Evaluator
from lmx._linalg.arrays cimport data_of, new_array
from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.vector cimport axpy_at, copy, larger, largest, smaller
from lmx._ode.field_system cimport FieldSystem
from lmx._ode.integrator cimport AT_THE_TIME, Integrator

cdef enum:  # the inputs; the last three only for sensitivities
    FIELD_PARAMETERS
    FIELD_DATA
    INITIAL_STATE
    ALL_TIMES  # the first, the end of the span, and then those that are wanted
    PARAMETER_MOVES
    INITIAL_MOVES
    TIME_MOVES

# The error of a state is absolute below this part of its size. That is guessed from the start, ...
cdef double ABSOLUTE_BELOW = 1e-3
# ... and if it proves this many times too large, for the state's peak or for a trough from which
# it grows back, the run is repeated until the result stays within the second number of tolerances.
cdef double MISJUDGED = 1e4, SAME_RESULT = 100
cdef int MOST_REPEATS = 6
cdef double REPEAT_STEPS = 50  # times those of the first run: with more, it is chasing rounding
# A peak below this part of the largest is not resolved. Among so many states it is the second,
# since they are then a field whose tails do not matter.
cdef double LEAST_PEAK = 1e-40, LEAST_IN_A_FIELD = 1e-9
cdef Py_ssize_t FIELD_STATES = 24
cdef double SMALL_SENSITIVITY = 1e-2  # of one that is in proportion
cdef double STEPS_FOR_EACH_TIME = 100
cdef double MOST_FORCED_STEPS = 1e7   # that a script's own limit on their length may add
cdef double BLIND_STEPS = 100         # the least, where switches cannot be foreseen

cdef struct Wanted:
    double time
    Py_ssize_t place


cdef int compare_wanted(const void* a, const void* b) noexcept nogil:
    return ((<Wanted*>a).time > (<Wanted*>b).time) - ((<Wanted*>a).time < (<Wanted*>b).time)


@cython.final
cdef class Integration(Evaluator):
    """The states at `count` times, by rows; or with `directions`, such a table for each of those.

    `control` is a `lmx._ode.operation.Control`. A time before the first has a row of NaN.
    """

    cdef object field
    cdef Py_ssize_t n, count, directions
    cdef double rtol, longest, most_steps, change
    cdef bint hides_switches
    cdef const double[::1] most_atol
    cdef FieldSystem system
    cdef readonly Integrator integrator
    cdef double[::1] state, rates, sound_atol

    def __init__(self, field, control, Py_ssize_t count, Py_ssize_t directions):
        self.recipe = field, control, count, directions
        self.field, self.n, self.count, self.directions = field, field.n, count, directions
        self.rtol, self.longest, self.most_steps = control.rtol, control.longest, control.most_steps
        self.most_atol, self.hides_switches = control.atol.values, field.hides_switches
        self.workspace = 2 * count

    cdef Evaluator for_one_thread(self, dict shared, Clock clock):
        cdef Integration own = Integration(*self.recipe)
        key = self.field, self.directions
        if key not in shared:
            shared[key] = Integrator(FieldSystem(self.field, self.directions), clock)
        own.integrator = shared[key]
        own.system = <FieldSystem>own.integrator.system
        own.state, own.rates = new_array(self.n * (1 + self.directions)), new_array(self.n)
        own.sound_atol = new_array(self.n)
        return own

    def call(self, arrays):
        """The result for those vectors, whose sizes are trusted, and the work that it took."""
        cdef Integration own = self.for_one_thread({}, Clock())
        cdef const double* inputs[TIME_MOVES + 1]
        arrays = [np.ascontiguousarray(array, float) for array in arrays]
        out = new_array((self.directions or 1) * self.count * self.n)
        work = new_array(self.workspace)
        for k in range(len(arrays)):
            inputs[k] = data_of(arrays[k])
        if not own.evaluate(inputs, data_of(out), data_of(work)):
            out[:] = NAN
        return out, own.integrator.work()

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef const double* times = inputs[ALL_TIMES]
        cdef double sign = -1 if times[1] < times[0] else 1
        cdef Wanted* wanted = <Wanted*>work
        cdef Py_ssize_t count = self.list_times(times, sign, wanted, out)
        if not count:
            return False
        self.system.load(inputs[FIELD_PARAMETERS], inputs[FIELD_DATA],
                         inputs[PARAMETER_MOVES] if self.directions else NULL, sign)
        self.guess_sizes(inputs)
        cdef double span = wanted[count - 1].time - sign * times[0]
        cdef double steps = (self.most_steps + STEPS_FOR_EACH_TIME * count
                             + smaller(span / self.longest, MOST_FORCED_STEPS))
        if not self.follow(inputs, wanted, count, steps, out):
            return False
        steps = smaller(steps, REPEAT_STEPS * (steps - self.integrator.steps_left + REPEAT_STEPS))
        cdef int _
        for _ in range(MOST_REPEATS):
            copy(self.sound_atol, self.integrator.accuracy.atol)
            if not self.corrects_sizes():
                break
            if not self.follow(inputs, wanted, count, steps, out):
                copy(self.integrator.accuracy.atol, self.sound_atol)
                return self.follow(inputs, wanted, count, steps, out)
            if self.change <= SAME_RESULT * self.rtol:
                break
        return True

    cdef Py_ssize_t list_times(self, const double* times, double sign, Wanted* wanted,
                               double* out) noexcept nogil:
        """Those that can be reached, in order, and how many they are."""
        cdef Py_ssize_t i, j, k, count = 0
        cdef bint is_sorted = True
        for j in range(self.count):
            if sign * times[0] <= sign * times[2 + j] and isfinite(times[2 + j] - times[0]):
                wanted[count] = Wanted(sign * times[2 + j], j)
                is_sorted &= count == 0 or wanted[count - 1].time <= wanted[count].time
                count += 1
                continue
            for k in range(self.directions or 1):
                for i in range(self.n):
                    out[(k * self.count + j) * self.n + i] = NAN
        if not is_sorted:
            qsort(wanted, count, sizeof(Wanted), compare_wanted)
        return count

    cdef void guess_sizes(self, const double** inputs) noexcept nogil:
        """A state that starts at zero is taken to be like the largest."""
        cdef const double* start = inputs[INITIAL_STATE]
        cdef Py_ssize_t i, k
        cdef double size, top = 0
        for i in range(self.n):
            top = larger(top, fabs(start[i]))
        self.integrator.accuracy.rtol = self.rtol
        for i in range(self.n):
            size = larger(fabs(start[i]), ABSOLUTE_BELOW * top) if start[i] else top or 1
            self.integrator.accuracy.atol[i] = smaller(self.rtol * ABSOLUTE_BELOW * size,
                                                       self.most_atol[i])
        for k in range(self.directions):
            self.integrator.accuracy.units[k] = SMALL_SENSITIVITY * larger(
                relative_move(inputs[FIELD_PARAMETERS], inputs[PARAMETER_MOVES], k,
                              self.system.parameters),
                relative_move(start, inputs[INITIAL_MOVES], k, self.n))

    cdef bint corrects_sizes(self) noexcept nogil:
        """Whether the last run must be repeated, with the absolute errors that this sets."""
        cdef double* peaks = &self.integrator.accuracy.peaks[0]
        cdef double* atol = &self.integrator.accuracy.atol[0]
        cdef double right, least = largest(self.integrator.accuracy.peaks[:self.n])
        cdef bint was_misjudged = False
        cdef Py_ssize_t i
        least *= LEAST_PEAK if self.n < FIELD_STATES else LEAST_IN_A_FIELD
        for i in range(self.n):
            if peaks[i] > least:
                right = self.rtol * ABSOLUTE_BELOW * smaller(peaks[i],
                                                             self.integrator.accuracy.troughs[i])
                was_misjudged |= atol[i] > MISJUDGED * right
                atol[i] = smaller(atol[i], right)
        return was_misjudged

    cdef int follow(self, const double** inputs, const Wanted* wanted, Py_ssize_t count,
                    double steps, double* out) except -1 nogil:
        """`change` is then the largest in `out`, as a part of its entry's peak."""
        cdef double* state = &self.state[0]
        cdef double first = self.system.sign * inputs[ALL_TIMES][0], last = wanted[count - 1].time
        cdef Py_ssize_t j, k, n = self.n
        memcpy(state, inputs[INITIAL_STATE], n * sizeof(double))
        if self.directions:
            memcpy(state + n, inputs[INITIAL_MOVES], self.directions * n * sizeof(double))
            self.shift_in_time(first, inputs[TIME_MOVES], -1)
        self.integrator.accuracy.forget()
        self.integrator.longest = self.longest
        if self.hides_switches:
            self.integrator.longest = smaller(self.longest, (last - first) / BLIND_STEPS)
        self.integrator.steps_left, self.change = <Py_ssize_t>steps, 0
        self.system.begin(first, state)
        self.integrator.start(first, state, last, False)
        for j in range(count):
            if self.integrator.advance(wanted[j].time, state) != AT_THE_TIME:
                return False
            if not self.directions:
                self.write(out + wanted[j].place * n, 0)
                continue
            self.shift_in_time(wanted[j].time, inputs[TIME_MOVES] + 2 + wanted[j].place, 1)
            for k in range(self.directions):
                self.write(out + (k * self.count + wanted[j].place) * n, (k + 1) * n)
        return True

    cdef void write(self, double* out, Py_ssize_t first) noexcept nogil:
        cdef const double* peaks = &self.integrator.accuracy.peaks[first]
        cdef Py_ssize_t i
        for i in range(self.n):
            if fabs(self.state[first + i] - out[i]) > self.change * peaks[i] and peaks[i] > 0:
                self.change = fabs(self.state[first + i] - out[i]) / peaks[i]
            out[i] = self.state[first + i]

    cdef int shift_in_time(self, double t, const double* moves, double sense) except -1 nogil:
        """Add to each sensitivity what comes of the move of that time itself."""
        cdef bint has_rates = False
        cdef double move
        cdef Py_ssize_t k
        for k in range(self.directions):
            move = sense * self.system.sign * moves[k * (2 + self.count)]
            if move != 0:
                if not has_rates:
                    self.system.change(t, &self.state[0], &self.rates[0])
                has_rates = True
                axpy_at(&self.state[(k + 1) * self.n], move, &self.rates[0], self.n)
        return 0


cdef double relative_move(const double* values, const double* moves, Py_ssize_t direction,
                          Py_ssize_t size) noexcept nogil:
    """The largest. A value below one may be near zero by chance, and so counts as one."""
    cdef double top = 0
    cdef Py_ssize_t j
    for j in range(size):
        top = larger(top, fabs(moves[direction * size + j]) / larger(fabs(values[j]), 1))
    return top
