cdef class Evaluator:
    # The kernel of a call. It never changes, so threads can share it, and it pickles.
    cdef readonly Py_ssize_t workspace  # the doubles of scratch that it needs
    cdef tuple recipe                   # the arguments that make another like it

    # False if there is no value for these inputs. An exception, such as Ctrl-C, ends the solve.
    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil
