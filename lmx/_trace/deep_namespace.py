"""Namespaces for the functions that the plain one does not reach."""

import functools
from collections.abc import Callable, Iterable
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from lmx._trace.loops import ITEM, PASS, with_merging_loops
from lmx._trace.namespace import Namespace, RestartError
from lmx._trace.objects.builtins import NUMBER_TYPES, is_instance
from lmx._trace.objects.users import instance_proxy, is_plain_object, proxy_of_super
from lmx._trace.paths import UNBOUND, Paths, UnmergeableError
from lmx._trace.tracer import Recording

_MOST_ITEMS = 1000  # of a container that is searched for functions and objects


class DeepNamespace(Namespace):
    """One that reaches further, at the risk of being noticed, and so is tried second.

    It replaces `float` and `isinstance`, looks into objects and containers, and merges the paths
    of each function at its return, so that those of different calls do not multiply.
    """

    def __init__(self, graph: Recording) -> None:
        super().__init__(graph)
        self._objects: dict[int, tuple[Any, Any]] = {}  # each with its substitute
        self._unmergeable: set[CodeType] = set()

    def substitute(self, value: Any) -> Any:
        if type(value) is type and value in NUMBER_TYPES:
            return NUMBER_TYPES[value]
        if id(value) in self._objects:
            return self._objects[id(value)][1]
        if type(value) in (list, tuple, dict):
            return self._of_container(value)
        substitute = super().substitute(value)
        if substitute is value and is_plain_object(value):
            substitute = instance_proxy(value, self.substitute)
            self._objects[id(value)] = value, substitute
        return substitute

    def _of_container(self, container: Any) -> Any:
        """A copy, unless it holds only data, which the function may want to change."""
        is_dict = type(container) is dict
        items = (
            list(container.values() if is_dict else container)
            if len(container) <= _MOST_ITEMS
            else []
        )
        self._objects[id(container)] = container, container  # it may hold itself
        others = [each if isinstance(each, np.ndarray) else self.substitute(each) for each in items]
        if any(other is not item for other, item in zip(others, items, strict=True)):
            copy = dict(zip(container, others, strict=True)) if is_dict else type(container)(others)
            self._objects[id(container)] = container, copy
        return self._objects[id(container)][1]

    def _of_owner(self, owner: Any) -> Any:
        return self.substitute(owner)

    def _replaces(self, value: Any) -> bool:
        return super()._replaces(value) or self.substitute(value) is not value

    def _wrapped(self, copy: FunctionType) -> Callable[..., Any]:
        @functools.wraps(copy)
        def merging(*args: Any, **keywords: Any) -> Any:
            run = functools.partial(copy, *args, **keywords)
            return self._merged(copy.__code__, run, [*args, *keywords.values()])

        return merging

    def _merged(self, code: CodeType, run: Callable[[], Any], given: Iterable[Any]) -> Any:
        if code in self._unmergeable:
            return run()
        try:
            return Paths(self._graph, run, given).merged()
        except UnmergeableError:  # its paths are then those of its caller
            self._unmergeable.add(code)
            raise RestartError from None

    def _replaced_builtins(self) -> dict[str, Any]:
        own = {
            "float": NUMBER_TYPES[float],
            "complex": NUMBER_TYPES[complex],
            "isinstance": is_instance,
            "super": functools.partial(proxy_of_super, self.substitute),
        }
        return super()._replaced_builtins() | own


class LoopNamespace(DeepNamespace):
    """It also merges the paths of each pass through a loop, for an `if` at each point."""

    def _code_of(self, function: FunctionType) -> CodeType:
        return with_merging_loops(function.__code__)

    def _replaced_builtins(self) -> dict[str, Any]:
        def one_pass(body: FunctionType, variables: dict[str, Any]) -> Any:
            code = body.__code__
            values = [variables.get(name, UNBOUND) for name in code.co_varnames[: code.co_argcount]]
            used = [variables.get(name) for name in code.co_freevars]
            return self._merged(code, functools.partial(body, *values), values + used)

        calls = {PASS: one_pass, ITEM: lambda item: self._merged(item.__code__, item, ())}
        return super()._replaced_builtins() | calls
