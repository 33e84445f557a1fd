"""Copies of a function, on real arrays, whose calls of SciPy's integrators go elsewhere."""

import functools
from collections.abc import Callable, Iterable
from types import FunctionType, MethodType, ModuleType
from typing import Any

from lmx._trace.deep_namespace import DeepNamespace
from lmx._trace.errors import is_library
from lmx._trace.library import name_of
from lmx._trace.namespace import Namespace, Wrapper, is_users, names_in
from lmx._trace.objects.users import Attributes
from lmx._trace.ode.interfaces import INTEGRATORS

Route = Callable[..., Any]  # takes the integrator, and then its arguments
_SHORT_NAMES = frozenset(name.rpartition(".")[2] for name in INTEGRATORS)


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
