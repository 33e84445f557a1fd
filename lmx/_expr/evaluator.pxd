from lmx._linalg.sparse.clock cimport Clock


cdef class Evaluator:
    # The kernel of a call. It never changes, so threads can share it, and it pickles.
    cdef readonly Py_ssize_t workspace  # the doubles of scratch that it needs
    cdef tuple recipe                   # the arguments that make another like it

    # False if there is no value for these inputs. An exception, such as Ctrl-C, ends the solve.
    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil

    # The one that a machine calls: itself, or a copy with memory of its own. Such copies may keep
    # what they have in common in the machine's `shared`.
    cdef Evaluator for_one_thread(self, dict shared, Clock clock)
