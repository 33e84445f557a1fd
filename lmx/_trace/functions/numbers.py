"""Python's own functions of numbers: those of `math` and `cmath`, `max` and `min`.

Where they raise for a number outside their domain, the trace has NaN.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._expr.operations.special import special
from lmx._trace.tracer import Recording, Tracer

_AS_IN_NUMPY = "cos cosh exp log10 sin sinh sqrt tan tanh isfinite isinf isnan".split()
_OF_BOTH_KINDS: dict[str, Any] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    **{f"a{name}": getattr(np, f"arc{name}") for name in "cos cosh sin sinh tan tanh".split()},
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
}
_OF_REALS: dict[str, Any] = {
    **{
        name: getattr(np, name)
        for name in "cbrt copysign degrees exp2 expm1 fabs fmod log1p log2 radians".split()
    },
    "atan2": np.arctan2,
    "pow": np.power,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "factorial": lambda n: special.gamma(n + 1),
    "hypot": lambda *sides: functools.reduce(np.hypot, sides, 0),
    "floor": lambda x: np.floor(x).astype(int),
    "ceil": lambda x: np.ceil(x).astype(int),
    "trunc": lambda x: x.astype(int),
}


def number(g: Recording, value: Any, kind: type) -> Tracer:
    """What `float` or `complex` makes of a tracer."""
    return g.lift(value).reshape(()).astype(kind)


def _of_numbers(function: Callable[..., Any], kind: type) -> Callable[..., Any]:
    return lambda g, *values: function(*[number(g, value, kind) for value in values])


def _isclose(g: Recording, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    a, b = g.lift(a), g.lift(b)
    return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)


def _extremum(ufunc: np.ufunc, own: Callable[..., Any]) -> Callable[..., Any]:
    """Of plain numbers it is one operation. Anything else is compared as Python does, by paths."""

    def extremum(g: Recording, *values: Any, **keywords: Any) -> Any:
        items = list(values if len(values) > 1 else values[0])
        if "key" in keywords or not items or isinstance(items[0], list | tuple):
            return own(items, **keywords)
        first = g.lift(items[0])  # a NaN wins only if it comes first
        return np.where(np.isnan(first), first, functools.reduce(ufunc, items))

    return extremum


NUMBERS: dict[str, Any] = {
    **{f"math.{name}": _of_numbers(f, float) for name, f in (_OF_BOTH_KINDS | _OF_REALS).items()},
    **{f"cmath.{name}": _of_numbers(f, complex) for name, f in _OF_BOTH_KINDS.items()},
    "cmath.phase": _of_numbers(np.angle, complex),
    "math.isclose": _isclose,
    "math.fsum": lambda g, seq: functools.reduce(operator.add, seq),
    "math.dist": lambda g, p, q: np.linalg.norm(g.lift(p) - g.lift(q)),
    "builtins.max": _extremum(np.fmax, max),
    "builtins.min": _extremum(np.fmin, min),
}
