"""Calling the user's code at a point that the user never asked for.

Such a call must do no harm: a model may fail there, and need not say so.
"""

import contextvars
import sys
import threading
import warnings

import numpy as np

cimport cython
from cpython.contextvars cimport PyContextVar_Reset, PyContextVar_Set

# How a model says that it has no value: by its arithmetic, a table's end, or a guard of its own.
DOMAIN_ERRORS = (ArithmeticError, ValueError, IndexError, AssertionError)
# Python 3.14 can keep the filters in a context variable. `warnings.filters` may then go unread,
# and `catch_warnings` is safe among threads.
cdef bint FILTERS_BY_CONTEXT = getattr(sys.flags, "context_aware_warnings", False)
cdef dict MODES = {"divide by zero": "divide", "overflow": "over", "invalid value": "invalid"}


class _OfOneThread(type):
    """A category of warnings that includes all others, but only in the thread that it names."""

    def __subclasscheck__(cls, other):
        return threading.get_ident() == cls.thread


@cython.final
cdef class Hush:
    """What one thread needs to be silent. `warnings.catch_warnings` would silence others too."""

    def __init__(self):
        category = _OfOneThread("Unasked", (Warning,), {"thread": threading.get_ident()})
        self.entry = ("ignore", None, category, None, 0)
        self.variable, self.setting = contextvars.Context().run(self._capture)

    def __call__(self, flag, _):
        """NumPy reports a floating-point error."""
        self.flags = {flag, *(self.flags or ())}

    def errstate(self):
        return np.errstate(all="call", under="ignore", call=self)

    def _capture(self):
        """NumPy 2 keeps its errstate in a context variable, which is far quicker to set."""
        with self.errstate():
            items = list(contextvars.copy_context().items())
        return items[0] if len(items) == 1 else (None, None)


class _Own(threading.local):
    def __init__(self):
        self.hush = Hush()


cdef object own = _Own()


@cython.final
cdef class Silence:
    """A context in which nothing in this thread warns."""

    cdef int begin(self) except -1:
        self.hush = own.hush
        self.flags, self.hush.flags = self.hush.flags, None  # those of an outer silence
        if self.hush.variable is None:
            self.undo = self.hush.errstate()
            self.undo.__enter__()
        else:
            self.undo = PyContextVar_Set(self.hush.variable, self.hush.setting)
        if FILTERS_BY_CONTEXT:
            self.catcher = warnings.catch_warnings(action="ignore")
            self.catcher.__enter__()
        else:
            self.filters = warnings.filters
            self.filters.insert(0, self.hush.entry)
        return 0

    cdef int end(self) except -1:
        self.flags, self.hush.flags = self.hush.flags, self.flags
        if self.hush.variable is None:
            self.undo.__exit__(None, None, None)
        else:
            PyContextVar_Reset(self.hush.variable, self.undo)
        if FILTERS_BY_CONTEXT:
            self.catcher.__exit__(None, None, None)
        elif self.filters and self.filters[0] is self.hush.entry:
            del self.filters[0]
        elif self.hush.entry in self.filters:  # the function may have reset them
            self.filters.remove(self.hush.entry)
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


def silently(function, *args):
    """The function's value, or its exception, with no warning."""
    cdef Silence silence = Silence.__new__(Silence)
    silence.begin()
    try:
        return function(*args)
    finally:
        silence.end()


def call_quietly(function, *args):
    """The function's value, or None outside its domain."""
    try:
        return silently(function, *args)
    except DOMAIN_ERRORS:
        return None
