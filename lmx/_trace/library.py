"""Where a call of NumPy or SciPy on tracers goes."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._trace.errors import UNCOMPILED, RefusalError
from lmx._trace.foreign import call_foreign
from lmx._trace.functions import reductions
from lmx._trace.functions.arrays import ARRAYS, MAKERS
from lmx._trace.functions.linalg import LINEAR_ALGEBRA
from lmx._trace.functions.numbers import NUMBERS
from lmx._trace.functions.pointwise import POINTWISE, call_ufunc, where
from lmx._trace.functions.products import PRODUCTS, matmul
from lmx._trace.functions.signals import LINEAR_IN, SIGNALS
from lmx._trace.functions.special import SPECIAL_FUNCTIONS
from lmx._trace.objects.distributions import distribution_proxy
from lmx._trace.objects.rotations import rotation_proxy
from lmx._trace.objects.splines import SPLINE_FUNCTIONS, spline_proxy
from lmx._trace.selection import Selection, as_mask, everywhere
from lmx._trace.tracer import Recording, Tracer, has_tracers, known

# Each function that may be called on tracers, with lmx's form of it. The library computes it itself
# where that is None, lacks a keyword, or raises `UnsupportedError`.
FUNCTIONS: dict[str, Any] = (
    ARRAYS
    | POINTWISE
    | reductions.REDUCTIONS
    | PRODUCTS
    | NUMBERS
    | SPECIAL_FUNCTIONS
    | LINEAR_ALGEBRA
    | SIGNALS
    | SPLINE_FUNCTIONS
)
_PROXIES = {
    "scipy.interpolate": spline_proxy,
    "scipy.spatial": rotation_proxy,
    "scipy.stats": distribution_proxy,
}
_INSTEAD = f"Write it with arithmetic, ufuncs, `np.where`, sums and indexing, or {UNCOMPILED}."
_ASSOCIATIVE = (np.add, np.multiply, np.maximum, np.minimum, np.logical_and, np.logical_or)
_RUNNING: dict[Any, Any] = {np.add: np.cumsum, np.multiply: np.cumprod}


def _package(value: Any) -> str:
    return ".".join(str(getattr(value, "__module__", "")).split(".")[:2])


def name_of(function: Any) -> str:
    """Its key in `FUNCTIONS`: "sum" for `np.sum`, and otherwise as in "numpy.linalg.norm"."""
    package, name = _package(function), str(getattr(function, "__name__", ""))
    return name if package == "numpy" else f"{package}.{name}"


class Library:
    """The operations that a tracer hands on."""

    selection = Selection
    as_mask = staticmethod(as_mask)

    @staticmethod
    def function(g: Recording, function: Any, args: Any, keywords: Any) -> Any:
        """A call of a function that is no ufunc, with or without tracers in its arguments."""
        name = name_of(function)
        if name in NUMBERS and args and isinstance(args[0], Iterator):
            args = (list(args[0]), *args[1:])
        values = [*args, *keywords.values()]
        is_traced = has_tracers(values)
        if is_traced and name in FUNCTIONS and Selection not in map(type, values):
            return _listed(g, name, function, args, keywords)
        if is_traced:
            reason = f"`{name if '.' in name else 'np.' + name}` is not supported. {_INSTEAD}"
            args, keywords = known(g, (args, keywords), reason)
        result = function(*args, **keywords)
        if name in MAKERS and isinstance(result, np.ndarray) and result.dtype.kind in "fc":
            return g.lift(np.zeros_like(result) if name.startswith("empty") else result)
        return result

    @staticmethod
    def proxy_class(value: Any) -> Any:
        """That of the proxy for an object or a class of SciPy's, or None if it has none."""
        choose = _PROXIES.get(
            _package(value if callable(value) and hasattr(value, "__name__") else type(value))
        )
        return choose and choose(value)

    @staticmethod
    def ufunc(g: Recording, ufunc: np.ufunc, method: str, inputs: Any, keywords: Any) -> Any:
        """As `__array_ufunc__`."""
        if Selection in map(type, inputs):
            return NotImplemented
        if method == "at" and ufunc in (np.add, np.subtract) and type(inputs[0]) is Tracer:
            inputs[0][...] = ufunc(inputs[0], reductions.scattered(g, *inputs))
            return None
        (out, *others), mask = keywords.pop("out", (None,)), keywords.pop("where", True)
        dtype = keywords.pop("dtype", None)
        try:
            if others or (mask is not True and (out is None or method != "__call__")):
                raise UnsupportedError(f"`{ufunc.__name__}` with such an `out` or `where`")
            if dtype is not None and g.kind_of(dtype) == "c":
                inputs = [g.lift(value).astype(dtype) for value in inputs]
            result = _apply(g, ufunc, method, inputs, keywords)
        except UnsupportedError as error:
            g.refuse(f"{error} is not supported. {_INSTEAD}", inputs)
        if dtype is not None:
            result = result.astype(dtype)
        if mask is not True:
            result = where(g, mask, result, out)
        # A number never changes in place. Nor can a real array, but `+=` takes the result anyway.
        if type(out) is not Tracer or not out.shape:
            return result
        out[...] = result
        return out

    @staticmethod
    def merged(target: Tracer, mask: Tracer, value: Any) -> Tracer:
        """What `target[mask] = value` leaves."""
        return where(target.graph, mask, everywhere(value, mask), target)


def _listed(g: Recording, name: str, function: Any, args: Any, keywords: Any) -> Any:
    own = FUNCTIONS[name]
    if keywords.get("out") is not None:
        out, others = keywords["out"], {key: keywords[key] for key in keywords.keys() - {"out"}}
        out[...] = _listed(g, name, function, args, others)
        return out
    if own is not None:
        try:
            return _with_usual_keywords(g, own, args, keywords)
        except UnsupportedError:
            pass
    linear_in = LINEAR_IN.get(name, ())
    if linear_in and "zi" in keywords:
        linear_in = ()
    return call_foreign(g, function, args, keywords, linear_in)


def _with_usual_keywords(g: Recording, own: Any, args: Any, keywords: dict[str, Any]) -> Any:
    """Those that only say how a result is stored are the same for every function."""
    try:
        return own(g, *args, **keywords)
    except TypeError as error:
        if isinstance(error, RefusalError) or _takes(own, g, *args, **keywords):
            raise
    others = {key: value for key, value in keywords.items() if key not in ("dtype", "out")}
    if others.get("order", "") in ("C", "K", None):
        del others["order"]
    dtype = keywords.get("dtype")
    if len(others) == len(keywords) or (dtype is not None and g.kind_of(dtype) not in "fc"):
        raise UnsupportedError
    result = _with_usual_keywords(g, own, args, others)
    return result if dtype is None else result.astype(dtype)


def _takes(function: Any, /, *args: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*args, **keywords)
    except TypeError:
        return False
    parameters = inspect.signature(function).parameters
    return keywords.keys() <= parameters.keys()


def _apply(g: Recording, ufunc: np.ufunc, method: str, inputs: Any, keywords: Any) -> Any:
    if method == "__call__" and not keywords:
        if ufunc is np.matmul:
            return matmul(g, *inputs)
        return call_ufunc(g, ufunc, inputs)
    if method == "outer" and not keywords:
        a, b = map(g.lift, inputs)
        return call_ufunc(g, ufunc, (a.reshape(a.shape + (1,) * b.ndim), b))
    if method == "reduce" and ufunc in _ASSOCIATIVE:
        return reductions.reduce(g, ufunc, *inputs, **({"axis": 0} | keywords))
    if method == "accumulate" and ufunc in _RUNNING:
        return _RUNNING[ufunc](*inputs, **({"axis": 0} | keywords))
    how = f" with `{next(iter(keywords))}`" if keywords else ""
    raise UnsupportedError(f"`{ufunc.__name__}.{method}`".replace(".__call__", "") + how)
