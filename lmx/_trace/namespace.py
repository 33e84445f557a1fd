"""Copies of the user's functions whose NumPy knows about tracers.

NumPy's protocols do not reach `np.array([a, b])`, `math.exp(k)` or an array from `np.zeros` that
is filled in later. So the function is traced as a copy with other globals, and so are the functions
that it calls. Nothing that another thread can see is patched.
"""

import builtins
import functools
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.errors import is_library
from lmx._trace.foreign import Recipe
from lmx._trace.functions.arrays import MAKERS
from lmx._trace.functions.vectorize import vectorized
from lmx._trace.library import FUNCTIONS, Library, name_of
from lmx._trace.objects.arrays import Joiner, RealArray, SparseMatrix
from lmx._trace.objects.users import Attributes
from lmx._trace.ode.interfaces import INTEGRATORS
from lmx._trace.ode.tracing import traced_call
from lmx._trace.tracer import Recording, has_tracers


class Wrapper:
    """The base of a callable that stands for its `function`, and is traced as that."""

    function: Any


class RestartError(BaseException):
    """The trace must begin again, with what has been learnt. No `except Exception` stops it."""


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> frozenset[str]:
    """The globals and attributes that the code may use, with the functions defined in it."""
    inner = [names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return frozenset(code.co_names).union(*inner)


def is_users(function: Any) -> bool:
    """Whether it is a Python function whose body may be looked into."""
    return type(function) is FunctionType and not is_library(function.__globals__.get("__name__"))


def cell_value(cell: CellType) -> Any:
    """None for a variable that has no value yet."""
    try:
        return cell.cell_contents
    except ValueError:
        return None


class Namespace:
    """Gives, for each value that a traced function can name, the one to use in its place."""

    def __init__(self, graph: Recording) -> None:
        self._graph = graph
        self._copies: dict[FunctionType, Any] = {}

    def substitute(self, value: Any) -> Any:
        """Most values stand for themselves."""
        g = self._graph
        if isinstance(value, ModuleType):
            return Attributes(value, self.substitute)
        if value is np.r_ or value is np.c_:
            return Joiner(value, g)
        if type(value) is np.ndarray:
            return RealArray.of(value, g) if value.dtype.kind in "fc" else value
        if type(value) is np.ufunc:
            return value
        if proxy := Library.proxy_class(value):
            return proxy(g, Recipe(value))
        if callable(value):
            return self._of_callable(value)
        return SparseMatrix(value, g) if sp.issparse(value) else value

    def _of_callable(self, value: Any) -> Any:
        g, kind = self._graph, type(value)
        if value is np.poly1d:
            return lambda c, *others: _polynomial(g, c, *others)
        if value is np.vectorize:
            return functools.partial(_vectorize, g)
        if kind is np.vectorize:
            return vectorized(g, value, self.substitute(value.pyfunc))
        if isinstance(value, type):
            return value
        if isinstance(value, Wrapper):
            return self.substitute(value.function)
        if kind.__module__.startswith("numba."):
            return self._of_numba(value)
        if kind is MethodType:
            return self._of_method(value)
        if kind is functools.partial:
            return functools.partial(self.substitute(value.func), *value.args, **value.keywords)
        name = name_of(value)
        # NumPy's polynomials are plain arithmetic on whatever they are given.
        if is_users(value) or (kind is FunctionType and name.startswith("numpy.polynomial")):
            return self._copies.get(value) or self._copy(value)
        if name in INTEGRATORS:
            return functools.partial(traced_call, g, INTEGRATORS[name], value)
        if name in FUNCTIONS or name in MAKERS:
            return lambda *args, **keywords: Library.function(g, value, args, keywords)
        inner = getattr(value, "__wrapped__", None)  # as SciPy's are, with SCIPY_ARRAY_API
        return inner if type(inner) is np.ufunc and name.startswith("scipy.") else value

    def _of_numba(self, value: Any) -> Any:
        """Its Python source."""
        if hasattr(value, "py_func"):
            return self.substitute(value.py_func)
        source = getattr(getattr(value, "_dispatcher", None), "py_func", None)
        return self.substitute(np.vectorize(source)) if source else value

    def _of_method(self, method: MethodType) -> Any:
        if Library.proxy_class(method.__self__):
            return getattr(self.substitute(method.__self__), method.__name__)
        return MethodType(self.substitute(method.__func__), self._of_owner(method.__self__))

    def _of_owner(self, owner: Any) -> Any:
        return owner

    def entry(self, function: Any) -> Any:
        """The same for the function that is traced, which may be a callable object."""
        method = type(function).__call__
        is_object = is_users(method) and not type(function).__module__.startswith("numba.")
        return self.substitute(MethodType(method, function) if is_object else function)

    def _replaces(self, value: Any) -> bool:
        """Whether `substitute` may."""
        is_array = isinstance(value, np.ndarray) or sp.issparse(value)
        return (
            is_array
            or callable(value)
            or isinstance(value, ModuleType)
            or bool(Library.proxy_class(value))
        )

    def _code_of(self, function: FunctionType) -> CodeType:
        return function.__code__

    def _wrapped(self, copy: FunctionType) -> Callable[..., Any]:
        return copy

    def _copy(self, function: FunctionType) -> Any:
        code, old = self._code_of(function), function.__globals__
        names = {key: old.get(key) for key in ("__name__", "__package__", "__spec__")}
        names["__builtins__"] = self._builtins
        cells = function.__closure__ or ()
        # A cell of data is shared, so that `nonlocal` works. One of code is filled in below.
        fresh = [CellType() if self._replaces(cell_value(cell)) else cell for cell in cells]
        copy = FunctionType(code, names, None, None, tuple(fresh))
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        self._copies[function] = self._wrapped(copy)
        if function.__defaults__:
            copy.__defaults__ = tuple(map(self.substitute, function.__defaults__))
        for name in names_in(code):
            if name in old:
                names[name] = self.substitute(old[name])
        for cell, new in zip(cells, fresh, strict=True):
            if new is not cell:
                new.cell_contents = self.substitute(cell.cell_contents)
        return self._copies[function]

    def _replaced_builtins(self) -> dict[str, Any]:
        def importing(*args: Any, **keywords: Any) -> Any:
            return self.substitute(__import__(*args, **keywords))

        return {"max": self.substitute(max), "min": self.substitute(min), "__import__": importing}

    @functools.cached_property
    def _builtins(self) -> dict[str, Any]:
        return vars(builtins) | self._replaced_builtins()


def _polynomial(graph: Recording, coefficients: Any, *others: Any) -> Any:
    if others or not has_tracers(coefficients):
        return np.poly1d(coefficients, *others)
    return functools.partial(np.polyval, graph.lift(coefficients))


def _vectorize(graph: Recording, pyfunc: Any = None, *args: Any, **keywords: Any) -> Any:
    """`np.vectorize`, called within the function, or used there as a decorator."""
    if pyfunc is None:
        return functools.partial(_vectorize, graph, **keywords)
    return vectorized(graph, np.vectorize(pyfunc, *args, **keywords), pyfunc)
