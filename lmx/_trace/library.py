"""Where a call of NumPy or SciPy on tracers goes."""

from typing import Any

import numpy as np

from lmx._expr.loops import UnsupportedError
from lmx._trace import reductions
from lmx._trace.arrays import ARRAYS, MAKERS
from lmx._trace.errors import UNCOMPILED
from lmx._trace.pointwise import POINTWISE, call_ufunc, where
from lmx._trace.selection import Selection, everywhere
from lmx._trace.tracer import Recording, Tracer, has_tracers, tracers

FUNCTIONS = ARRAYS | POINTWISE | reductions.REDUCTIONS
_INSTEAD = f"Write it with arithmetic, ufuncs, `np.where`, sums and indexing, or {UNCOMPILED}."
_ASSOCIATIVE = (np.add, np.multiply, np.maximum, np.minimum, np.logical_and, np.logical_or)


def name_of(function: Any) -> str:
    """Its key in `FUNCTIONS`: "sum" for `np.sum`, and otherwise as in "numpy.linalg.norm"."""
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    return name if module == "numpy" else ".".join([*str(module).split(".")[:2], str(name)])


class Library:
    """The operations that a tracer hands on."""

    selection = Selection

    @staticmethod
    def function(g: Recording, function: Any, args: Any, keywords: Any) -> Any:
        """A call of a function that is no ufunc, with or without tracers in its arguments."""
        name, values = name_of(function), [*args, *keywords.values()]
        is_traced = has_tracers(values)
        if is_traced and name in FUNCTIONS and Selection not in map(type, values):
            return FUNCTIONS[name](g, *args, **keywords)
        if is_traced:
            reason = f"`{name if '.' in name else 'np.' + name}` is not supported. {_INSTEAD}"
            args, keywords = _known(g, (args, keywords), reason)
        result = function(*args, **keywords)
        if name in MAKERS and isinstance(result, np.ndarray) and result.dtype.kind in "fc":
            return g.lift(np.zeros_like(result) if name.startswith("empty") else result)
        return result

    @staticmethod
    def ufunc(g: Recording, ufunc: np.ufunc, method: str, inputs: Any, keywords: Any) -> Any:
        """As `__array_ufunc__`."""
        if Selection in map(type, inputs):
            return NotImplemented
        (out, *others), mask = keywords.pop("out", (None,)), keywords.pop("where", True)
        dtype = keywords.pop("dtype", None)
        try:
            if others or (mask is not True and (out is None or method != "__call__")):
                raise UnsupportedError(f"`{ufunc.__name__}` with such an `out` or `where`")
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


def _apply(g: Recording, ufunc: np.ufunc, method: str, inputs: Any, keywords: Any) -> Any:
    if method == "__call__" and not keywords:
        if ufunc is np.matmul:
            return reductions.matmul(g, *inputs)
        return call_ufunc(g, ufunc, inputs)
    if method == "outer" and not keywords:
        a, b = map(g.lift, inputs)
        return call_ufunc(g, ufunc, (a.reshape(a.shape + (1,) * b.ndim), b))
    if method == "reduce" and ufunc in _ASSOCIATIVE:
        return reductions.reduce(g, ufunc, *inputs, **({"axis": 0} | keywords))
    if method == "accumulate" and ufunc is np.add:
        return reductions.cumsum(g, *inputs, **({"axis": 0} | keywords))
    how = f" with `{next(iter(keywords))}`" if keywords else ""
    raise UnsupportedError(f"`{ufunc.__name__}.{method}`".replace(".__call__", "") + how)


def _known(g: Recording, value: Any, reason: str) -> Any:
    """With arrays in place of the tracers, if all are constant."""
    if type(value) is dict:
        return dict(zip(value, _known(g, list(value.values()), reason), strict=True))
    if any(each.node.op != "constant" for each in tracers(value)):
        g.refuse(reason, value)
    if type(value) in (list, tuple):
        return type(value)(_known(g, item, reason) for item in value)
    return value.known(reason) if type(value) is Tracer else value
