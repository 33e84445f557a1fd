"""The look at a function's captured values that precedes each solve."""

ANYTHING = object()  # the summary of a value that is only a step on the way to others
# What a read raises where a value has another structure than it had.
RESTRUCTURED = (AttributeError, LookupError, TypeError, ValueError)


cpdef bint reads_hold(list reads, list roots) except -1:
    """Whether each of the reads of `lmx._trace.captured` still gives what it did."""
    cdef list values = [roots]
    cdef tuple step
    try:
        for step in reads:
            value = step[1](values[<Py_ssize_t>step[0]])
            if step[2] is not None:
                if value is not step[2]():
                    return False
            elif step[3] is not ANYTHING and value != step[3]:
                return False
            values.append(value)
    except RESTRUCTURED:
        return False
    return True
