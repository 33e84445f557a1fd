"""The distributions of `scipy.stats`, frozen or not."""

import functools
from typing import Any

import numpy as np

from lmx._trace.foreign import Recipe
from lmx._trace.objects.densities import CONTINUOUS, DISCRETE, Law
from lmx._trace.objects.proxy import Proxy
from lmx._trace.tracer import Recording, has_tracers

_BY_FORMULA = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf")
_BY_SCIPY = ("logcdf", "logsf", "ppf", "isf", "mean", "median", "std", "var")


class _Distribution(Proxy):
    """A family, with the arguments that it was frozen with."""

    _args: tuple[Any, ...] = ()
    _keywords: dict[str, Any] = {}

    def __init__(self, graph: Recording, recipe: Recipe) -> None:
        super().__init__(graph, recipe)
        self._family = root = recipe.root
        if hasattr(root, "dist"):
            self._family, self._args, self._keywords = root.dist, root.args, root.kwds

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """SciPy takes far longer to freeze one than to evaluate it, so that is put off."""
        frozen = _Distribution(self._graph, self._recipe.called(self._graph, args, keywords))
        frozen._args, frozen._keywords = args, keywords
        return frozen

    freeze = __call__

    def __getattr__(self, name: str) -> Any:
        if name in _BY_FORMULA or name in _BY_SCIPY:
            return functools.partial(self._evaluate, name)
        return super().__getattr__(name)

    def _evaluate(self, method: str, *args: Any, **keywords: Any) -> Any:
        g, family = self._graph, self._family
        args, keywords = args + self._args, keywords | self._keywords
        name = type(family).__name__.removesuffix("_gen")
        law = CONTINUOUS.get(name) or DISCRETE.get(name)
        has_formula = law and method in _BY_FORMULA and getattr(law, method, True)
        if not (law and has_formula and has_tracers([*args, *keywords.values()])):
            return Proxy(g, Recipe(getattr(family, method)))(*args, **keywords)
        shapes = (family.shapes or "").replace(",", " ").split()
        names = ["k" if name in DISCRETE else "x", *shapes, "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, args, strict=False)) | keywords
        x, *values, loc, scale = (g.lift(given[key]) for key in names)
        is_valid = functools.reduce(np.logical_and, law.conditions(*values), scale > 0)
        standard = _discrete if name in DISCRETE else _continuous
        value = standard(law, method, (x - loc) / scale, values)
        if method in ("pdf", "logpdf"):
            value = value / scale if method == "pdf" else value - np.log(scale)
        return np.where(is_valid, value, np.nan)


def _density(law: Law, method: str, z: Any, values: list[Any], is_outside: Any) -> Any:
    logarithm = law.log_density(z, *values)
    if method.startswith("log"):
        return np.where(is_outside, -np.inf, logarithm)
    return np.where(is_outside, 0, np.exp(logarithm))


def _tail(law: Law, method: str, z: Any, values: list[Any], is_below: Any, is_above: Any) -> Any:
    formula, below = getattr(law, method), float(method == "sf")
    return np.where(is_below, below, np.where(is_above, 1 - below, formula(z, *values)))


def _continuous(law: Law, method: str, z: Any, values: list[Any]) -> Any:
    low, high = law.support(*values)
    has_low, has_high = low > -np.inf, high < np.inf
    if method in ("cdf", "sf"):
        return _tail(law, method, z, values, has_low and z <= low, has_high and z >= high)
    is_below = has_low and (z <= low if law.is_open else z < low)
    return _density(law, method, z, values, np.logical_or(is_below, has_high and z > high))


def _discrete(law: Law, method: str, k: Any, values: list[Any]) -> Any:
    low, high = law.support(*values)
    if method in ("cdf", "sf"):
        return _tail(law, method, np.floor(k), values, k < low, k >= high)
    return _density(law, method, k, values, (k < low) | (k > high) | (np.floor(k) < k))


def distribution_proxy(value: Any) -> type[Proxy] | None:
    """The class of the proxy for something from `scipy.stats`."""
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if kinds & {"rv_generic", "rv_frozen"}:
        return _Distribution
    return Proxy if kinds & {"multi_rv_generic", "multi_rv_frozen"} else None
