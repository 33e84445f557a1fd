"""Running the inner loop of a ufunc without the GIL, and differencing one that has no formula."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport NAN, fabs, isfinite, isnan, llrint

from lmx._linalg.vector cimport larger

cnp.import_array()

cdef double USUAL_REACH = 2e-6   # of the argument: a step that suits nearly every point, ...
cdef double LEAST_USUAL = 1e-3   # ... unless the argument is below this
cdef double MOST_REACH = 2e-2    # of the argument or of one: the step at which a search begins, ...
cdef double SHORTENING = 8       # ... and the factor by which it falls
cdef double LOOP_ROUNDING = 8 * DBL_EPSILON  # of a value of a special function
cdef double CLEAR_RISE = 1e7       # roundings in a first difference that needs no longer step
cdef double CHORD_ERROR = 1e-5   # a sign of error below this, since the error itself is far less
cdef double NOISY_ERROR = 1e-2   # ... and the most in the best slope of a noisy function

cdef struct Chord:  # through the values on both sides of a point
    double slope, rise, bend  # the last two are the sizes of the first and the second difference

cdef struct Section:  # one output of a loop, as a function of one input
    const Ufunc* ufunc
    Operands at
    Py_ssize_t output, position
    double x, value

cdef extern from *:
    """
    /* Only this thread writes its own exception, so it can be read without the GIL. */
    static int lmx_has_exception(void) {
        PyThreadState* state = PyGILState_GetThisThreadState();
    #if PY_VERSION_HEX >= 0x030C0000
        return state != NULL && state->current_exception != NULL;
    #else
        return state != NULL && state->curexc_type != NULL;
    #endif
    }
    /* Forget an Exception. Anything else, such as KeyboardInterrupt, stays, and gives -1. */
    static int lmx_forget_exception(void) {
        if (!PyErr_ExceptionMatches(PyExc_Exception)) return -1;
        PyErr_Clear();
        return 0;
    }
    """
    bint has_exception "lmx_has_exception"() noexcept nogil
    int forget_exception "lmx_forget_exception"() except -1


def has_loop(cnp.ufunc ufunc not None, Py_ssize_t number):
    """Whether that entry of `ufunc.types` has an inner loop that can be called from C."""
    return (0 <= number < ufunc.ntypes and ufunc.functions != NULL
            and ufunc.functions[number] != NULL)


cdef Ufunc ufunc_loop(object ufunc, Py_ssize_t number) except *:
    cdef cnp.ufunc own = ufunc
    cdef Ufunc found
    found.loop = <InnerLoop><void*>own.functions[number]
    found.data = own.data[number] if own.data != NULL else NULL
    found.inputs, found.outputs = own.nin, own.nout
    kinds = ufunc.types[number][:own.nin]
    found.integers = sum([1 << k for k, kind in enumerate(kinds) if kind not in "dD"])
    return found


cdef int forget_loops_exception() except -1 nogil:
    if has_exception():
        with gil:
            forget_exception()
    return 0


cdef inline long long as_order(double whole) noexcept nogil:
    """NaN, or an order that no loop would finish, becomes one that is outside the domain."""
    return llrint(whole) if fabs(whole) <= INT_MAX else -1


cdef void run_ufunc(const Ufunc* ufunc, const Operands* given, Py_ssize_t count, Py_ssize_t output,
                    double* out, Py_ssize_t step) noexcept nogil:
    """An integer is stored in 64 bits, of which a narrower loop reads the lower half."""
    cdef char* vectors[2 * OPERANDS]
    cdef Py_ssize_t strides[2 * OPERANDS]
    cdef long long integers[OPERANDS][BLOCK_POINTS]
    cdef double unwanted[OPERANDS][2]  # apart, since a loop may read the outputs that it wrote
    cdef Py_ssize_t i, k
    for k in range(ufunc.inputs):
        vectors[k], strides[k] = <char*>given.inputs[k], given.steps[k] * sizeof(double)
        if ufunc.integers >> k & 1:
            for i in range(count if strides[k] else 1):
                integers[k][i] = as_order(given.inputs[k][i])
            vectors[k] = <char*>integers[k]
    for k in range(ufunc.outputs):
        vectors[ufunc.inputs + k] = <char*>out if k == output else <char*>unwanted[k]
        strides[ufunc.inputs + k] = step * sizeof(double) if k == output else 0
    ufunc.loop(vectors, &count, strides, ufunc.data)


cdef Chord chord_of(Section* section, double step) noexcept nogil:
    cdef double ends[2]
    cdef double values[2]
    ends[0], ends[1] = section.x - step, section.x + step
    section.at.inputs[section.position] = ends
    run_ufunc(section.ufunc, &section.at, 2, section.output, values, 1)
    return Chord((values[1] - values[0]) / (ends[1] - ends[0]), fabs(values[1] - values[0]),
                 fabs(values[0] + values[1] - 2 * section.value))


cdef double section_slope(Section* section) noexcept nogil:
    """A second difference that is small beside the first shows that the usual step will do."""
    cdef Chord chord
    if fabs(section.x) > LEAST_USUAL:
        chord = chord_of(section, USUAL_REACH * fabs(section.x))
        if (chord.bend <= CHORD_ERROR * chord.rise
                and chord.rise > CLEAR_RISE * LOOP_ROUNDING * fabs(section.value)):
            return chord.slope
    return searched_slope(section)


cdef double searched_slope(Section* section) noexcept nogil:
    """By Richardson's extrapolation, from the longest two steps that agree.

    Long steps rise above noise, and short ones stay clear of a pole or a quick wave.
    """
    cdef double rounding = LOOP_ROUNDING * fabs(section.value), size = fabs(section.x)
    cdef double step = MOST_REACH * larger(size, 1), best = NAN, least_error = NOISY_ERROR
    cdef double change
    cdef bint is_smooth
    cdef Chord longer, chord = chord_of(section, step)
    while step > SHORTENING * DBL_EPSILON * (size or 1):
        step /= SHORTENING
        longer, chord = chord, chord_of(section, step)
        change = chord.slope - longer.slope
        is_smooth = chord.bend <= larger(longer.bend / (2 * SHORTENING) + rounding,
                                         NOISY_ERROR * chord.rise)
        if is_smooth and fabs(change) < least_error * fabs(chord.slope):
            best = chord.slope + change / (SHORTENING * SHORTENING - 1)
            least_error = fabs(change / chord.slope)
        if is_smooth and fabs(change) * step <= CHORD_ERROR * chord.rise + rounding:
            return chord.slope if isnan(best) else best
    return best


cdef void difference_ufunc(const Ufunc* ufunc, const Operands* given, Py_ssize_t count,
                           Py_ssize_t output, Py_ssize_t position, double* out) noexcept nogil:
    cdef Section section
    cdef Py_ssize_t i, k
    run_ufunc(ufunc, given, count, output, out, 1)
    section.ufunc, section.output, section.position = ufunc, output, position
    for i in range(count):
        for k in range(ufunc.inputs):
            section.at.inputs[k] = given.inputs[k] + i * given.steps[k]
            section.at.steps[k] = k == position
        section.x, section.value = section.at.inputs[position][0], out[i]
        out[i] = section_slope(&section) if isfinite(section.x) and isfinite(out[i]) else NAN
