from lmx._linalg.matrix cimport Matrix


cdef class StepSolver:
    # Minimises |J d + r|^2 + mu |d / scale|^2. A zero in `scale` holds that d[j] at zero, and
    # mu = 0 asks for the shortest Gauss-Newton step. There are three phases, and each may be
    # repeated without the ones before it. `factor` and `solve` return 0 when they fail.
    cdef readonly Matrix matrix
    cdef readonly bint cheap      # another mu costs little beside a new Jacobian
    cdef readonly bint deficient  # the last factorisation found dependent columns
    cdef bint borderline          # ... or all but did
    cdef bint blind_to_rank       # ... or it cannot tell
    cdef readonly bint exact      # the last solve was not truncated
    cdef readonly Py_ssize_t factorizations
    cdef double forcing           # the relative residual at which an iteration may stop
    cdef double reach             # ... or the length of d / scale at which it may

    cdef bint shows_full_rank(self) noexcept nogil
    cdef void set_deadline(self, double deadline) noexcept nogil  # after which they fail soon
    cdef void set_forcing(self, double forcing) noexcept nogil
    cdef void set_reach(self, double reach) noexcept nogil
    # A new Jacobian, with its residual r. Writes the column norms.
    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil
    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil
    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil
    # The first and the last again, for a caller that keeps the gradient J'r.
    cdef int prepare_with_gradient(self, const double[::1] r, double[::1] norms,
                                   double[::1] gradient) except -1 nogil
    cdef int solve_with_gradient(self, const double[::1] r, const double[::1] gradient,
                                 double[::1] d) except -1 nogil


cdef int check_signals() except -1 with gil  # lets Ctrl-C in
