"""Signals, outcomes and their causes."""


cdef Outcome outcome_of(int cause) noexcept nogil:
    if cause == UNDECIDED:
        return UNFINISHED
    if cause in (ZERO, UNDERFLOW, FATOL, GATOL, GTOL, FTOL, XTOL, BOTH_TOLS, ROUNDING,
                 NOTHING_LOWER, ROOT):
        return SUCCESS
    if cause in (MAX_NFEV, MAX_ITER, MAX_CALLS, MAX_TIME):
        return AT_A_LIMIT
    return INTERRUPTED if cause == CALLBACK else FAILURE


cdef bint is_stall(int signal) noexcept nogil:
    return signal == STALLED or signal == LEVELLED


cdef bint is_ending(int signal) noexcept nogil:
    return signal == CONVERGED or is_stall(signal)
