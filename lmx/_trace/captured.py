"""Noticing that a value which a function uses, but is not passed, has changed."""

import functools
import zlib
from collections.abc import Callable, Iterable, Mapping, MutableSequence, MutableSet
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.errors import is_library
from lmx._trace.namespace import Wrapper, cell_value, is_users, names_in

_MOST_VALUES = 10_000  # that are looked at, so that a look before each solve stays cheap
_CONTAINERS = (Mapping, MutableSequence, MutableSet)
_ATOMS = (int, float, complex, str, bytes, type(None), np.generic, np.ufunc)


def checksum(value: Any) -> Any:
    """Of the contents of an array, or of something that NumPy can read as one."""
    array = np.ascontiguousarray(value)
    if array.dtype.hasobject:
        return array.shape
    return array.shape, array.dtype, zlib.crc32(array.reshape(-1).view(np.uint8).data)


class Captured:
    """What can be reached from some values: globals, closures, defaults, items and attributes.

    Only the globals and attributes that the user's code names are followed.
    """

    def __init__(self, roots: Iterable[Any]) -> None:
        # Each reader must still give the very same object, or an equal summary of some contents.
        self._bindings: list[tuple[Callable[[], Any], Any]] = []
        self._contents: list[tuple[functools.partial[Any], Any]] = []
        self._seen: dict[int, Any] = {}  # which keeps them alive, so that no `id` is used again
        self._names: set[str] = {"__call__"}
        self._owners: list[tuple[Any, set[str]]] = []  # with the attributes that were followed
        self._roots = list(roots)
        self._pending = self._roots.copy()
        while self._pending and len(self._seen) < _MOST_VALUES:
            value = self._pending.pop()
            if not isinstance(value, _ATOMS) and id(value) not in self._seen:
                self._seen[id(value)] = value
                self._look_into(value)
            if not self._pending:
                for owner, followed in self._owners:
                    self._follow_attributes(owner, followed)

    def is_unchanged(self) -> bool:
        for read, value in self._bindings:
            if read() is not value:
                return False
        for read, summary in self._contents:  # noqa: SIM110, since this runs before each solve
            if read() != summary:
                return False
        return True

    def forget_changes(self, most_entries: int) -> None:
        """Stop watching larger arrays, and what the function has changed, such as its own count."""
        self._bindings = [(read, value) for read, value in self._bindings if read() is value]
        self._contents = [
            (read, summary)
            for read, summary in self._contents
            if (read.func is not checksum or read.args[0].size <= most_entries)
            and read() == summary
        ]

    def _bind(self, reader: Callable[..., Any], *args: Any) -> None:
        read = functools.partial(reader, *args)
        self._bindings.append((read, read()))
        self._pending.append(read())

    def _summarise(self, reader: Callable[..., Any], value: Any) -> None:
        read = functools.partial(reader, value)
        self._contents.append((read, read()))

    def _look_into(self, value: Any) -> None:
        if type(value) is FunctionType:
            self._look_into_function(value)
        elif isinstance(value, tuple):
            self._pending += value
        elif isinstance(value, _CONTAINERS) or _holds_objects(value):
            self._look_into_container(value)
        elif type(value) is MethodType:
            self._pending += value.__func__, value.__self__
        elif type(value) is functools.partial:
            self._pending += value.func, value.args, value.keywords
        elif isinstance(value, Wrapper):
            self._pending.append(value.function)
        elif isinstance(value, property):
            self._pending.append(value.fget)
        elif isinstance(value, staticmethod | classmethod):
            self._pending.append(value.__func__)
        elif isinstance(value, ModuleType | type):
            if not is_library(value.__module__ if isinstance(value, type) else value.__name__):
                self._owners.append((value, set()))
                self._pending += getattr(value, "__bases__", ())
        elif sp.issparse(value):
            self._summarise(lambda a: [checksum(part) for part in sp.find(a)], value)
        elif isinstance(value, np.ndarray) or hasattr(type(value), "to_numpy"):
            self._summarise(checksum, value)
        else:
            self._look_into_instance(value)

    def _look_into_container(self, container: Any) -> None:
        if len(container) <= _MOST_VALUES:
            items = self._seen[-id(container)] = _items(container)
            self._summarise(_identities, container)
            self._pending += items
        if not is_library(type(container).__module__):
            self._look_into_instance(container)

    def _look_into_instance(self, instance: Any) -> None:
        self._owners.append((instance, set()))
        self._pending.append(type(instance))
        if hasattr(instance, "__dict__"):  # a new attribute may hide one of its class
            self._summarise(len, vars(instance))

    def _look_into_function(self, function: FunctionType) -> None:
        if not is_users(function):
            return
        names = names_in(function.__code__)
        self._names |= names
        for name in names & function.__globals__.keys():
            self._bind(function.__globals__.get, name)
        for cell in function.__closure__ or ():
            self._bind(cell_value, cell)
        for defaults in ("__defaults__", "__kwdefaults__"):
            if getattr(function, defaults):
                self._bind(getattr, function, defaults)
        self._owners.append((function, set()))

    def _follow_attributes(self, owner: Any, followed: set[str]) -> None:
        """Those that are stored. A property is not run, but its code is looked into."""
        attributes = getattr(owner, "__dict__", {})
        for name in self._names - followed:
            if name in attributes:
                self._bind(attributes.get, name)
            elif type(getattr(type(owner), name, None)) is MemberDescriptorType:
                self._bind(getattr, owner, name, None)
        followed |= self._names


def _holds_objects(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0


def _items(container: Any) -> list[Any]:
    if isinstance(container, Mapping):
        return [*container, *container.values()]
    return list(container.flat if isinstance(container, np.ndarray) else container)


def _identities(container: Any) -> list[Any]:
    return [item if isinstance(item, _ATOMS) else [id(item)] for item in _items(container)]
