"""Copies of the user's functions whose NumPy knows about tracers.

NumPy's protocols do not reach `np.array([a, b])`, `np.asarray(x)` or an array from `np.zeros` that
is filled in later. So the function is traced as a copy with other globals, and so are the functions
that it calls. Nothing that another thread can see is patched.
"""

import builtins
import functools
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.arrays import MAKERS
from lmx._trace.errors import is_library
from lmx._trace.library import FUNCTIONS, Library, name_of
from lmx._trace.reductions import matmul
from lmx._trace.tracer import Recording, Tracer, has_tracers


class Wrapper:
    """The base of a callable that stands for its `function`, and is traced as that."""

    function: Any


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
        self._copies: dict[FunctionType, FunctionType] = {}

    def substitute(self, value: Any) -> Any:
        """Most values stand for themselves."""
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if value is np.r_ or value is np.c_:
            return _Joiner(value, self._graph)
        if type(value) is np.ndarray and value.dtype.kind in "fc":
            return _RealArray.of(value, self._graph)
        if value is np.poly1d:
            return lambda c, *others: _polynomial(self._graph, c, *others)
        if not callable(value):
            return _SparseMatrix(value, self._graph) if sp.issparse(value) else value
        if isinstance(value, type | np.ufunc):
            return value
        if isinstance(value, Wrapper):
            return self.substitute(value.function)
        if type(value) is MethodType:
            return MethodType(self.substitute(value.__func__), value.__self__)
        if type(value) is functools.partial:
            return functools.partial(self.substitute(value.func), *value.args, **value.keywords)
        name = name_of(value)
        # NumPy's polynomials are plain arithmetic on whatever they are given.
        if is_users(value) or (type(value) is FunctionType and name.startswith("numpy.polynomial")):
            return self._copies.get(value) or self._copy(value)
        if name in FUNCTIONS or name in MAKERS:
            return lambda *args, **keywords: Library.function(self._graph, value, args, keywords)
        return value

    def entry(self, function: Any) -> Any:
        """The same for the function that is traced, which may be a callable object."""
        method = type(function).__call__
        return self.substitute(MethodType(method, function) if is_users(method) else function)

    def _copy(self, function: FunctionType) -> FunctionType:
        code, old = function.__code__, function.__globals__
        names = {key: old.get(key) for key in ("__name__", "__package__", "__spec__")}
        names["__builtins__"] = self._builtins
        cells = function.__closure__ or ()
        # A cell of data is shared, so that `nonlocal` works. One of code is filled in below.
        fresh = [CellType() if _is_replaced(cell_value(cell)) else cell for cell in cells]
        copy = FunctionType(code, names, None, None, tuple(fresh))
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        self._copies[function] = copy
        if function.__defaults__:
            copy.__defaults__ = tuple(map(self.substitute, function.__defaults__))
        for name in names_in(code):
            if name in old:
                names[name] = self.substitute(old[name])
        for cell, new in zip(cells, fresh, strict=True):
            if new is not cell:
                new.cell_contents = self.substitute(cell.cell_contents)
        return copy

    @functools.cached_property
    def _builtins(self) -> dict[str, Any]:
        def importing(*args: Any, **keywords: Any) -> Any:
            return self.substitute(__import__(*args, **keywords))

        replaced = {"max": self.substitute(max), "min": self.substitute(min)}
        return vars(builtins) | replaced | {"__import__": importing}


def _is_replaced(value: Any) -> bool:
    return callable(value) or isinstance(value, ModuleType | np.ndarray) or sp.issparse(value)


def _polynomial(graph: Recording, coefficients: Any, *others: Any) -> Any:
    if others or not has_tracers(coefficients):
        return np.poly1d(coefficients, *others)
    return functools.partial(np.polyval, graph.lift(coefficients))


class _RealArray(np.ndarray):
    """A captured array. Its copy can take traced values, and a traced mask can index it."""

    _graph: Recording

    @classmethod
    def of(cls, array: Any, graph: Recording) -> "_RealArray":
        view = array.view(cls)
        view._graph = graph
        return view

    def __array_finalize__(self, source: Any) -> None:
        self._graph = getattr(source, "_graph", None)  # type: ignore[assignment]

    def copy(self, order: Any = "C") -> Any:
        return self._graph.lift(np.asarray(self))

    def __getitem__(self, key: Any) -> Any:
        return self.copy()[key] if type(key) is Tracer else super().__getitem__(key)


class _Module:
    def __init__(self, module: ModuleType, namespace: Namespace) -> None:
        vars(self).update(_module=module, _namespace=namespace)

    def __getattr__(self, name: str) -> Any:
        return self._namespace.substitute(getattr(self._module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._module, name, value)


class _Joiner:
    """`np.r_` or `np.c_`."""

    def __init__(self, joiner: Any, graph: Recording) -> None:
        self._joiner, self._graph = joiner, graph

    def __getitem__(self, key: Any) -> Any:
        if not has_tracers(key):
            return self._joiner[key]
        items = [np.r_[item] if type(item) is slice else item for item in _as_tuple(key)]
        return self._graph.joined(items, lambda places: self._joiner[tuple(places)])


def _as_tuple(key: Any) -> tuple[Any, ...]:
    return key if type(key) is tuple else (key,)


class _SparseMatrix:
    """A constant one, whose own products would demand a real array."""

    __array_ufunc__ = None  # so that `x @ matrix` is left to this

    def __init__(self, matrix: Any, graph: Recording) -> None:
        self._matrix, self._graph = matrix, graph

    def __matmul__(self, other: Any) -> Any:
        if not has_tracers(other):
            return self._like(self._matrix @ getattr(other, "_matrix", other))
        return matmul(self._graph, self._matrix, other)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(self._graph, other, self._matrix)

    def __mul__(self, other: Any) -> Any:
        if isinstance(self._matrix, sp.spmatrix) and np.ndim(other):
            return self @ other
        return self._like(self._matrix * other)

    def __rmul__(self, number: Any) -> Any:
        return self._like(number * self._matrix)

    def __neg__(self) -> Any:
        return self._like(-self._matrix)

    def __getattr__(self, name: str) -> Any:
        return self._like(getattr(self._matrix, name))

    def _like(self, value: Any) -> Any:
        return _SparseMatrix(value, self._graph) if sp.issparse(value) else value
