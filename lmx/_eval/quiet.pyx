"""Calling the user's code at a point that the user never asked for.

Such a call must do no harm: a model may fail there, and need not say so.
"""

import threading
import warnings

import numpy as np

cimport cython

# How a model says that it has no value: by its arithmetic, a table's end, or a guard of its own.
DOMAIN_ERRORS = (ArithmeticError, ValueError, IndexError, AssertionError)
cdef dict MODES = {"divide by zero": "divide", "overflow": "over", "invalid value": "invalid"}


class _OfOneThread(type):
    """A category of warnings that includes all others, but only in the thread that it names."""

    def __subclasscheck__(cls, other):
        return threading.get_ident() == cls.thread


class _Filters(threading.local):
    """Each thread's own filter. `warnings.catch_warnings` would silence other threads too."""

    def __init__(self):
        category = _OfOneThread("Unasked", (Warning,), {"thread": threading.get_ident()})
        self.entry = ("ignore", None, category, None, 0)


cdef object own = _Filters()
cdef object errstate = np.errstate


@cython.final
cdef class Silence:
    """A context in which nothing in this thread warns."""

    def __call__(self, flag, _):
        """NumPy reports a floating-point error."""
        self.flags = {flag, *(self.flags or ())}

    cdef int begin(self) except -1:
        self.errstate = errstate(all="call", under="ignore", call=self)
        self.errstate.__enter__()
        self.filters, self.entry = warnings.filters, own.entry
        self.filters.insert(0, self.entry)
        return 0

    cdef int end(self) except -1:
        self.errstate.__exit__(None, None, None)
        self.errstate = None
        if self.entry in self.filters:  # the function may have reset them
            self.filters.remove(self.entry)
        return 0

    cdef int would_have_warned(self) except -1:
        if self.flags is None:
            return False
        modes = np.geterr()
        return any([modes[MODES[flag]] != "ignore" for flag in self.flags])

    def __enter__(self):
        self.begin()

    def __exit__(self, *_):
        self.end()


def call_quietly(function, *args):
    """The function's value, or None outside its domain."""
    try:
        with Silence():
            return function(*args)
    except DOMAIN_ERRORS:
        return None
