cdef enum Factor:  # what `write_deviance` gives for each bin, beside its residual
    RESIDUAL_SLOPE  # by the expected count
    TO_INFORMATION  # what turns a row of the residuals' Jacobian J, so that J'J is Fisher's

# `residuals` may be `expected`. `weights` is NULL, or zero for a bin that is left out.
cdef void write_deviance(Py_ssize_t m, const double* expected, const double* counts,
                         const double* weights, double* residuals, Factor kind,
                         double* factors) noexcept nogil
