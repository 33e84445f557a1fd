# A search or a stopping test gives a Signal. The verdict turns that into the Cause of an ending, or
# lets the run go on. Each cause belongs to one Outcome.

cdef enum Signal:
    GOING
    # Doubts on the way.
    SLOW        # many steps have been taken
    MISMATCH    # a short step was badly predicted
    VANISHING   # some parameters are on their way to zero
    # Ends, unless a check finds a way on.
    CONVERGED   # the undamped step passes a tolerance
    LEVELLED    # the gains have faded
    STALLED     # no step gains
    # Ends that no check can change.
    SATISFIED   # an absolute threshold is met, or the residual has left the range of floats
    SPENT       # a limit is reached

cdef enum Outcome:
    UNFINISHED
    SUCCESS
    AT_A_LIMIT
    INTERRUPTED
    FAILURE

cpdef enum Cause:  # `lmx._front.solving.reasons` has their messages
    UNDECIDED
    ZERO
    UNDERFLOW
    FATOL
    GATOL
    GTOL
    FTOL
    XTOL
    BOTH_TOLS
    ROUNDING
    NOTHING_LOWER
    ROOT
    MAX_NFEV
    MAX_ITER
    MAX_CALLS
    MAX_TIME
    CALLBACK
    NO_ROOT
    NO_STEP
    NONFINITE
    INCONSISTENT
    FLAT
    ABOVE_START
    BAD_JACOBIAN
    BAD_START

cdef Outcome outcome_of(int cause) noexcept nogil
cdef bint is_stall(int signal) noexcept nogil
cdef bint is_ending(int signal) noexcept nogil  # ... that the checks examine
