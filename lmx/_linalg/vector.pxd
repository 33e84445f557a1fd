# Inline kernels on contiguous vectors. The first argument gives the length.

from libc.math cimport copysign, fabs, isfinite, sin, sqrt
from libc.string cimport memcpy

from lmx._simd.instructions cimport simd

cdef enum:
    SHORT_VECTOR = 8  # entries: fewer are not worth the call of a vector kernel

# A function that returns `wide_void` is compiled for AVX2 too, and the processor chooses. Since
# nothing is reordered or contracted, both give the same bits.
cdef extern from *:
    """
    #ifndef LMX_WIDE
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !LMX_CHECKED
    #define LMX_WIDE __attribute__((target_clones("avx2", "default")))
    #else
    #define LMX_WIDE
    #endif
    #endif
    """
    ctypedef void wide_void "LMX_WIDE void"


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return smaller(larger(value, low), high)


cdef inline double irregular(Py_ssize_t j, int pattern) noexcept nogil:
    """A fixed number between a half and one, of either sign, that shares no symmetry of a model."""
    cdef double wave = sin((j + 1.0) ** 2 * (1 + 0.9 * pattern))  # each pattern has its frequency
    return copysign(0.5, wave) + 0.5 * wave


cdef inline double dot_at(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    if n >= SHORT_VECTOR:
        return simd.dot(a, b, n)
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline void axpy_at(double* y, double a, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    if n >= SHORT_VECTOR:
        simd.axpy(y, a, x, n)
        return
    for i in range(n):
        y[i] += a * x[i]


cdef inline double dot(const double[::1] a, const double[::1] b) noexcept nogil:
    return dot_at(&a[0], &b[0], a.shape[0])


cdef inline double norm(const double[::1] a) noexcept nogil:
    return sqrt(dot_at(&a[0], &a[0], a.shape[0]))


cdef inline void axpy(double[::1] y, double a, const double[::1] x) noexcept nogil:
    axpy_at(&y[0], a, &x[0], y.shape[0])


cdef inline void copy(double[::1] target, const double[::1] source) noexcept nogil:
    memcpy(&target[0], &source[0], target.shape[0] * sizeof(double))


cdef inline void fill(double[::1] target, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(target.shape[0]):
        target[i] = value


cdef inline void rescale(double[::1] target, double factor) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(target.shape[0]):
        target[i] *= factor


cdef inline bint equal(const double[::1] a, const double[::1] b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(a.shape[0]):
        if a[i] != b[i]:
            return False
    return True


cdef inline bint all_finite(const double[::1] a) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(a.shape[0]):
        if not isfinite(a[i]):
            return False
    return True


cdef inline double largest(const double[::1] a) noexcept nogil:
    """The largest magnitude."""
    cdef double top = 0
    cdef Py_ssize_t i
    if a.shape[0] >= SHORT_VECTOR:
        return simd.largest(&a[0], a.shape[0])
    for i in range(a.shape[0]):
        top = larger(fabs(a[i]), top)
    return top


cdef inline double absolute_dot_at(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    """The sum of |a| b."""
    cdef double s[4]
    cdef Py_ssize_t i = 0, k
    for k in range(4):
        s[k] = 0
    while i + 4 <= n:
        for k in range(4):
            s[k] += fabs(a[i + k]) * b[i + k]
        i += 4
    for k in range(i, n):
        s[0] += fabs(a[k]) * b[k]
    return (s[0] + s[2]) + (s[1] + s[3])
