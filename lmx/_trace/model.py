"""`lmx.compile`, and the function that it returns."""

import functools
import sys
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, ParamSpec, TypeVar

from lmx import _checks
from lmx._trace.cache import Cache
from lmx._trace.namespace import Wrapper

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compile(model: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let the solvers run a NumPy function at compiled speed, with exact derivatives.

    The first solve calls `model` with tracers, and records what it does. Later solves with data
    of the same shape use that record, without the GIL. No compiler is needed. :doc:`/compile` lists
    what a function may do.

    Parameters
    ----------
    model : callable
        ``model(xdata, *params)`` for `curve_fit` and `curve_fit_batch`; or ``fun(x, *args)`` for
        `least_squares`, `leastsq`, `root`, `fsolve` and their batches.

    Returns
    -------
    callable
        With the name, signature and docstring of `model`. A call of it is a call of `model`. A
        solver that is given it raises `CompileError` if it cannot be compiled.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> @lmx.compile
    ... def decay(t, a, k):
    ...     return a * np.exp(-k * t)
    >>> t = np.linspace(0, 4, 20)
    >>> lmx.curve_fit(decay, t, decay(t, 2.5, 0.8))[0].round(6)
    array([2.5, 0.8])
    """
    if type(model) is CompiledModel:
        return model
    return CompiledModel(_checks.function(model, "model"), Cache())


class CompiledModel(Wrapper):
    """A function, with a trace for each way in which a solver has called it."""

    __slots__ = ("_cache", "_owner", "function")

    def __init__(self, function: Callable[..., Any], cache: Cache) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function, self._cache = function, cache
        self._owner = id(getattr(function, "__self__", None))

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        return self.function(*args, **keywords)

    def __get__(self, instance: Any, _: Any = None) -> "CompiledModel":
        if instance is None or type(self.function) is not FunctionType:
            return self
        return CompiledModel(MethodType(self.function, instance), self._cache)

    def __repr__(self) -> str:
        return f"lmx.compile({self.function!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """The traces are left behind."""
        function = self.function
        if type(function) is MethodType and type(function.__func__) is FunctionType:
            is_decorated = type(_named(function.__func__)) is CompiledModel
            if is_decorated:
                return getattr, (function.__self__, function.__name__)
        return compile, (self._portable if _named(function) is self else function,)

    @functools.cached_property
    def _portable(self) -> FunctionType:
        """A decorated function has lost its name to this object. Pickle can find this copy."""
        old: Any = self.function
        new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, old.__closure__)
        functools.update_wrapper(new, old, updated=())
        del new.__wrapped__  # type: ignore[attr-defined]
        new.__kwdefaults__, new.__qualname__ = old.__kwdefaults__, f"{old.__qualname__}._portable"
        return new


def _named(function: Any) -> Any:
    """What the function's own name stands for."""
    found: Any = sys.modules.get(getattr(function, "__module__", ""))
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found
