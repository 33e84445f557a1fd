# Double-double arithmetic (Dekker, 1971): a number is the unevaluated sum of two doubles, which
# gives about 32 digits on any machine.

cdef struct DoubleDouble:
    double high
    double low


cdef inline DoubleDouble pair(double high, double low) noexcept nogil:
    cdef DoubleDouble value
    value.high = high + low
    value.low = low - (value.high - high)
    return value


cdef inline DoubleDouble exact_sum(double a, double b) noexcept nogil:
    cdef DoubleDouble value
    cdef double part
    value.high = a + b
    part = value.high - a
    value.low = (a - (value.high - part)) + (b - part)
    return value


cdef inline DoubleDouble exact_product(double a, double b) noexcept nogil:
    cdef DoubleDouble value
    cdef double a1 = 134217729.0 * a, b1 = 134217729.0 * b
    a1, b1 = a1 - (a1 - a), b1 - (b1 - b)  # the upper 26 bits of each
    value.high = a * b
    value.low = (((a1 * b1 - value.high) + a1 * (b - b1)) + (a - a1) * b1) + (a - a1) * (b - b1)
    return value


cdef inline DoubleDouble plus(DoubleDouble a, DoubleDouble b) noexcept nogil:
    cdef DoubleDouble total = exact_sum(a.high, b.high)
    return pair(total.high, total.low + (a.low + b.low))


cdef inline DoubleDouble times(DoubleDouble a, DoubleDouble b) noexcept nogil:
    cdef DoubleDouble product = exact_product(a.high, b.high)
    product.low += a.high * b.low + a.low * b.high
    return product


cdef inline DoubleDouble negated(DoubleDouble a) noexcept nogil:
    a.high, a.low = -a.high, -a.low
    return a


cdef inline DoubleDouble divided(DoubleDouble a, DoubleDouble b) noexcept nogil:
    cdef double first = a.high / b.high
    return pair(first, plus(a, times(pair(-first, 0), b)).high / b.high)
