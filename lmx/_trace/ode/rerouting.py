"""Copies of a function, on real arrays, whose calls of SciPy's integrators go elsewhere."""

import functools
import inspect
from collections.abc import Callable, Iterable
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lmx._trace.captured import Search
from lmx._trace.deep_namespace import DeepNamespace
from lmx._trace.errors import is_library
from lmx._trace.library import name_of
from lmx._trace.model import CompiledModel
from lmx._trace.namespace import Namespace, Wrapper, is_users, names_in
from lmx._trace.objects.users import Attributes
from lmx._trace.ode.interfaces import INTEGRATORS, ODEINT_TOLERANCE

Route = Callable[..., Any]  # takes the integrator, and then its arguments
_SHORT_NAMES = frozenset(name.rpartition(".")[2] for name in INTEGRATORS)
_TIGHT = 1e-10  # a tolerance that leaves digits for differences
_MANY_STEPS = 100_000


def may_integrate(values: Iterable[Any]) -> bool:
    """Whether an integrator is among those values, or is named by a function that is."""
    return any(
        not _SHORT_NAMES.isdisjoint(names_in(value.__code__))
        if is_users(value)
        else name_of(value) in INTEGRATORS
        for value in values
        if type(value) is FunctionType
    )


def rerouting(route: Route, is_deep: bool) -> Namespace:
    """One that `is_deep` looks as far for the integrators as a `DeepNamespace` does."""
    no_graph: Any = None
    namespace = (_DeepRerouting if is_deep else _Rerouting)(no_graph)
    namespace.route = route
    return namespace


def tightly_integrated(model: CompiledModel) -> Any:
    """Its function, with any tolerances so tight that it gives the values of its traces."""
    if not may_integrate(Search([model.function]).values):
        return model.function
    is_deep = any(entry.reach is not Namespace for entry in model._cache.entries.values())
    return rerouting(_tightly, is_deep).entry(model.function)


def _tightly(real: Any, /, *args: Any, **keywords: Any) -> Any:
    call = inspect.signature(real).bind(*args, **keywords)
    is_odeint = real.__name__ == "odeint"
    given = call.arguments if is_odeint else call.arguments.setdefault("options", {})
    defaults = {"rtol": 1e-3, "atol": 1e-6}
    if is_odeint:
        defaults = dict.fromkeys(defaults, ODEINT_TOLERANCE)
        given["mxstep"] = max(given.get("mxstep", 0), _MANY_STEPS)
    asked = {key: own if given.get(key) is None else given[key] for key, own in defaults.items()}
    factor = _TIGHT / max(np.min(asked["rtol"]), _TIGHT)
    given.update({key: np.multiply(factor, value) for key, value in asked.items()})
    return real(*call.args, **call.kwargs)


class _Rerouting(Namespace):
    route: Route

    def substitute(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            leads_nowhere = is_library(value.__name__) and not value.__name__.startswith("scipy")
            return value if leads_nowhere else Attributes(value, self.substitute)
        if type(value) is FunctionType and name_of(value) in INTEGRATORS:
            return functools.partial(self.route, value)
        is_code = is_users(value) or isinstance(value, MethodType | functools.partial | Wrapper)
        return self._of_callable(value) if is_code else value


class _DeepRerouting(DeepNamespace, _Rerouting):
    def _wrapped(self, copy: FunctionType) -> Callable[..., Any]:
        return copy
