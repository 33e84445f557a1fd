# Double-double arithmetic (Dekker, 1971): a number is the unevaluated sum of two doubles, which
# gives about 32 digits on any machine.

cdef struct Wide:
    double high
    double low


cdef inline Wide wide(double high, double low) noexcept nogil:
    cdef Wide value
    value.high = high + low
    value.low = low - (value.high - high)
    return value


cdef inline Wide exact_sum(double a, double b) noexcept nogil:
    cdef Wide value
    cdef double part
    value.high = a + b
    part = value.high - a
    value.low = (a - (value.high - part)) + (b - part)
    return value


cdef inline Wide exact_product(double a, double b) noexcept nogil:
    cdef Wide value
    cdef double a1 = 134217729.0 * a, b1 = 134217729.0 * b
    a1, b1 = a1 - (a1 - a), b1 - (b1 - b)  # the upper 26 bits of each
    value.high = a * b
    value.low = (((a1 * b1 - value.high) + a1 * (b - b1)) + (a - a1) * b1) + (a - a1) * (b - b1)
    return value


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    cdef Wide total = exact_sum(a.high, b.high)
    return wide(total.high, total.low + (a.low + b.low))


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    cdef Wide product = exact_product(a.high, b.high)
    product.low += a.high * b.low + a.low * b.high
    return product


cdef inline Wide negated(Wide a) noexcept nogil:
    a.high, a.low = -a.high, -a.low
    return a


cdef inline Wide divided(Wide a, Wide b) noexcept nogil:
    cdef double first = a.high / b.high
    return wide(first, plus(a, times(wide(-first, 0), b)).high / b.high)
