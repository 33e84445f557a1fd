cdef bint is_plain_number(object value) noexcept  # a float, or an int that a double holds exactly
cdef bint is_plain(object value) noexcept  # a contiguous float64 array
# Whether `value` is a contiguous float64 vector, of that size unless it is negative.
cdef bint is_plain_vector(object value, Py_ssize_t size) noexcept
cdef double* data_of(object array) noexcept  # of a plain one, unchecked

# New arrays: an unfilled one, and copies.
cdef object new_array(Py_ssize_t size)
cdef object array_at(const double* values, Py_ssize_t size)
cdef object square_at(const double* values, Py_ssize_t side)
cdef object to_array(const double[::1] values)

# Copy real numbers from an array_like of the same size.
cdef int read_vector(double[::1] target, object source) except -1
cdef object numpy_float(double value)
# Whether it is a float, or a list or a tuple of so many floats; and a copy of such a one.
cdef bint holds_floats(object value, Py_ssize_t size) noexcept
cdef bint read_floats(object value, Py_ssize_t size, double* out) noexcept
cdef object float_vector(object value)  # such a value as a new array, and any other as it is

cpdef object finite_data(object value)
cpdef object finite_vector(object value)
cpdef object scale_array(object array, double factor)

# New vectors of integers, filled with a value.
cdef int[::1] new_ints(Py_ssize_t size, int value)
cdef Py_ssize_t[::1] new_indices(Py_ssize_t size, Py_ssize_t value)
