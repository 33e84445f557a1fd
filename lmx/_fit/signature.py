"""The names of a model's parameters, from its signature."""

import inspect
from collections.abc import Collection, Mapping
from functools import partial
from numbers import Real
from types import FunctionType
from typing import Any, NamedTuple

from lmx._trace.model import CompiledModel, compile

_Kind = inspect.Parameter
_UNKNOWN = [_Kind("x", _Kind.POSITIONAL_ONLY), _Kind("p", _Kind.VAR_POSITIONAL)]


class Signature(NamedTuple):
    """The first `in_order` of the `names` are passed by position, and the others by keyword."""

    names: tuple[str, ...]
    defaults: dict[str, Any]
    in_order: int

    def positional(self, function: Any, constants: Mapping[str, Any]) -> Any:
        """One that takes x and then all the parameters in order, and passes the `constants` on."""
        if self.in_order == len(self.names) and not constants:
            return function
        is_compiled = type(function) is CompiledModel
        plain = function.function if is_compiled else function
        called = partial(_by_name, plain, self.in_order, self.names[self.in_order :], constants)
        return compile(called) if is_compiled else called


def _by_name(
    function: Any, in_order: int, keywords: Any, constants: Any, x: Any, *values: Any
) -> Any:
    named = dict(zip(keywords, values[in_order:], strict=True))
    return function(x, *values[:in_order], **named, **constants)


def read_signature(
    model: Any, given: Collection[str] | int, constants: Collection[str]
) -> Signature:
    """`given` has the names that have a start, or else how many values it has, if any.

    An argument with a default is a parameter if it is given a start. Otherwise it is one only if it
    is positional with a number for its default, and no sequence of starts ends before it.
    """
    count, named = (given, ()) if isinstance(given, int) else (0, given)
    function = model.function if type(model) is CompiledModel else model
    if (names := _plain_names(function)) and not constants and count in (0, len(names)):
        return Signature(names, {}, len(names))
    try:
        first, *arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        first, *arguments = _UNKNOWN
    arguments = [first, *arguments] if first.kind is _Kind.VAR_POSITIONAL else arguments
    rest = {each.kind: each.name for each in arguments if _is_variadic(each)}
    arguments = [each for each in arguments if not (_is_variadic(each))]
    chosen = [
        each
        for k, each in enumerate(arguments)
        if each.name not in constants and (each.name in named or _is_parameter(each, k, count))
    ]
    names = tuple(each.name for each in chosen)
    by_position = [each.name for each in arguments if each.kind is not _Kind.KEYWORD_ONLY]
    in_order = sum(names[: k + 1] == tuple(by_position[: k + 1]) for k in range(len(by_position)))
    others = [name for name in named if name not in names and name not in constants]
    if _Kind.VAR_POSITIONAL in rest and in_order == len(by_position):
        others += [f"{rest[_Kind.VAR_POSITIONAL]}{k}" for k in range(count - len(names))]
        names, in_order = (*names[:in_order], *others, *names[in_order:]), in_order + len(others)
    elif _Kind.VAR_KEYWORD in rest:
        names += tuple(others)
    if count not in (0, len(names)):
        raise ValueError(f"`start` has {count} values, but the model takes {', '.join(names)}.")
    if not names:
        raise ValueError("The model's signature names no parameter after x. Pass a `start`.")
    defaults = {each.name: each.default for each in chosen if _is_number(each.default)}
    return Signature(names, defaults, in_order)


def _plain_names(function: Any) -> tuple[str, ...]:
    """Of a function with only plain arguments. `inspect` would take a small fit's time."""
    if type(function) is not FunctionType or vars(function) or function.__defaults__:
        return ()
    code = function.__code__
    has_others = code.co_kwonlyargcount or code.co_flags & (
        inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
    )
    return () if has_others else code.co_varnames[1 : code.co_argcount]


def _is_variadic(argument: inspect.Parameter) -> bool:
    return argument.kind in (_Kind.VAR_POSITIONAL, _Kind.VAR_KEYWORD)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_parameter(argument: inspect.Parameter, place: int, count: int) -> bool:
    if argument.default is _Kind.empty:
        return True
    if argument.kind is _Kind.KEYWORD_ONLY:
        return False
    return place < count if count else _is_number(argument.default)
