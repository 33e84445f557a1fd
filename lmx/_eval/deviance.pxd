cdef enum Factor:  # what `write_deviance` gives for each bin, beside its residual
    RESIDUAL_SLOPE  # by the expected count
    TO_INFORMATION  # what turns a row of the residuals' Jacobian J, so that J'J is Fisher's
# In that, a bin's variance is at least 1 / m. No data can exclude a single count among all the
# bins, and a background of zero would otherwise seem to be known exactly.

# `residuals` may be `expected`. `weights` is NULL, or zero for a bin that is left out.
cdef void write_deviance(Py_ssize_t m, const double* expected, const double* counts,
                         const double* weights, double* residuals, Factor kind,
                         double* factors) noexcept nogil
