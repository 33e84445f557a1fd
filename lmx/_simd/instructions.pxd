cdef extern from "lmx/_simd/kernels.h" nogil:  # which describes them
    ctypedef void (*Pointwise "lmx_pointwise")(Py_ssize_t n, double* out, const double* a,
                                               const double* b, const double* c,
                                               int singles) noexcept nogil

    ctypedef struct Named "lmx_named":
        const char* name
        Pointwise pointwise

    ctypedef struct Kernels "lmx_kernels":
        const char* name
        Pointwise copy, where, power_slope
        Pointwise* binary
        Pointwise* once
        Pointwise** fused
        const Named* functions
        double (*dot)(const double* a, const double* b, Py_ssize_t n) noexcept nogil
        double (*largest)(const double* a, Py_ssize_t n) noexcept nogil
        void (*axpy)(double* y, double a, const double* x, Py_ssize_t n) noexcept nogil
        void (*subtract_four)(double* y, const double* a, const double** rows,
                              Py_ssize_t n) noexcept nogil
        void (*double_axpy)(double* high, double* low, double a_high, double a_low,
                            const double* x_high, const double* x_low, Py_ssize_t n) noexcept nogil
        void (*weigh)(double* y, const double* weights, Py_ssize_t n) noexcept nogil
        void (*exchange)(double* a, double* b, Py_ssize_t n) noexcept nogil
        double (*difference)(double* out, const double* a, const double* b, const double* c,
                             Py_ssize_t n) noexcept nogil
        void (*times)(Py_ssize_t m, Py_ssize_t n, const double* a, const double* x,
                      double* y) noexcept nogil
        void (*transposed_times)(Py_ssize_t m, Py_ssize_t n, const double* a, const double* x,
                                 double* y) noexcept nogil
        void (*gram)(Py_ssize_t m, Py_ssize_t n, const double* a, const double* r, double* gram,
                     double* gradient) noexcept nogil

    const Kernels* instruction_set "lmx_instruction_set"(int k)

    enum:
        REVERSED_SUBTRACT "LMX_REVERSED_SUBTRACT"
        REVERSED_DIVIDE "LMX_REVERSED_DIVIDE"

cdef Kernels simd  # the set in use

cdef Pointwise named_kernel(str name) except? NULL  # for the ufunc of that name, or NULL
