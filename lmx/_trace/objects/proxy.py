"""The proxy for an object of SciPy's, whose methods then take tracers."""

from collections.abc import Collection
from typing import Any

from lmx._trace.foreign import Recipe, is_numeric
from lmx._trace.tracer import Recording


class Proxy:
    """It notes what is done with the object, and has SciPy do that in the compiled function.

    A subclass has formulas for the usual methods, which need no Python and have derivatives.
    """

    def __init__(self, graph: Recording, recipe: Recipe) -> None:
        self._graph, self._recipe = graph, recipe

    def _sample(self) -> Any:
        """The object at the start."""
        return self._recipe.follow(*self._recipe.samples())

    def _outcome(self, recipe: Recipe) -> Any:
        """Numbers as arrays or tracers, and another object as a proxy if it needs one."""
        result = recipe.follow(*recipe.samples())
        if is_numeric(result):
            return recipe.traced(result) if recipe.inputs else result
        kind = self._graph.library.proxy_class(result) or (callable(result) and Proxy)
        if recipe.inputs:
            return (kind or Proxy)(self._graph, recipe)
        return kind(self._graph, Recipe(result)) if kind else result

    def _call(self, args: Any, keywords: Any, linear_in: Collection[int] = ()) -> Any:
        return self._outcome(self._recipe.called(self._graph, args, keywords, linear_in))

    def _method(self, name: str, *args: Any, **keywords: Any) -> Any:
        """SciPy's own."""
        return self._outcome(self._recipe.attribute(name).called(self._graph, args, keywords))

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._call(args, keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._outcome(self._recipe.attribute(name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or self._recipe.inputs:
            object.__setattr__(self, name, value)
        else:
            setattr(self._sample(), name, value)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._sample())

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._sample())
