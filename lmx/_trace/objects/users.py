"""Proxies for modules and for the user's own objects, which substitute what is read from them."""

import abc
import functools
import sys
import typing
from collections.abc import Callable
from types import MethodType, SimpleNamespace
from typing import Any

from lmx._trace.errors import is_library

_PLAIN_BASES = (object, abc.ABC, typing.Generic, SimpleNamespace)
_FORWARDED = "call getitem setitem iter len contains bool enter exit".split()


def is_plain_object(value: Any) -> bool:
    """Whether its class is the user's own all the way down, so that no library needs it itself."""
    kinds = type(value).__mro__
    return (
        not isinstance(value, type)
        and len(kinds) > 1
        and all(kind in _PLAIN_BASES or not is_library(kind.__module__) for kind in kinds)
    )


class Attributes:
    """An attribute that is read is what `substitute` makes of the owner's."""

    __slots__ = ("_lmx_owner", "_lmx_substitute")

    def __init__(self, owner: Any, substitute: Callable[[Any], Any]) -> None:
        object.__setattr__(self, "_lmx_owner", owner)
        object.__setattr__(self, "_lmx_substitute", substitute)

    def __getattr__(self, name: str) -> Any:
        found = getattr(type(self._lmx_owner), name, None)
        if type(found) is property and found.fget is not None:
            return MethodType(self._lmx_substitute(found.fget), self)()
        return self._lmx_substitute(getattr(self._lmx_owner, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._lmx_owner, name, value)


class Instance(Attributes):
    """One that passes for its owner with `isinstance` and `super`."""

    __slots__ = ()

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._lmx_owner)


def proxy_of_super(substitute: Callable[[Any], Any], *args: Any) -> Any:
    """`super`. Without arguments it finds them in its caller's frame, as Python's does."""
    if not args:
        frame = sys._getframe(1)
        args = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
    parent = super(*args)
    return Attributes(parent, substitute) if issubclass(type(args[-1]), Instance) else parent


@functools.cache
def _instance_class(names: tuple[str, ...]) -> type[Instance]:
    methods = {name: _method(name) for name in names}
    return type("Instance", (Instance,), {"__slots__": (), **methods})


def _method(name: str) -> Callable[..., Any]:
    return lambda self, *args, **keywords: self.__getattr__(name)(*args, **keywords)


def instance_proxy(owner: Any, substitute: Callable[[Any], Any]) -> Instance:
    """With those of Python's special methods that the owner has."""
    names = tuple(f"__{name}__" for name in _FORWARDED if hasattr(type(owner), f"__{name}__"))
    return _instance_class(names)(owner, substitute)
