"""Noticing that a value which a function uses, but is not passed, has changed."""

import functools
import itertools
import weakref
import zlib
from collections.abc import Callable, Mapping, MutableSequence, MutableSet
from operator import attrgetter, itemgetter, methodcaller
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.errors import is_library
from lmx._trace.namespace import Wrapper, cell_value, is_users, names_in
from lmx._trace.watch import ANYTHING, RESTRUCTURED

_MOST_VALUES = 10_000  # that are looked at, so that a look before each solve stays cheap
_CONTAINERS = (tuple, Mapping, MutableSequence, MutableSet)
_ATOMS = (int, float, complex, str, bytes, type(None), np.generic, np.ufunc)
# The attributes that the tracer reads itself: of frozen distributions, numba and `np.vectorize`.
_READ_IN_TRACING = frozenset(("__call__", "args", "kwds", "py_func", "_dispatcher", "pyfunc"))
_READ_IN_FULL = ("scipy.interpolate", "numpy.polynomial")  # the homes of objects that are all data
# The number of an earlier value, and how to read this one from it. It must be the very object that
# the third item gives, or if that is None, equal to the fourth.
Read = tuple[int, Callable[[Any], Any], Callable[[], Any] | None, Any]


def checksum(value: Any) -> Any:
    """Of the contents of an array, a table, or something that NumPy can read as an array."""
    if hasattr(value, "columns") and hasattr(value, "items") and len(set(value.dtypes)) > 1:
        return [(name, checksum(column)) for name, column in value.items()]
    array = np.ascontiguousarray(value)
    if array.dtype.hasobject:
        return array.shape, _outline(array)
    summary = array.shape, array.dtype, zlib.crc32(array.reshape(-1).view(np.uint8).data)
    return (summary, checksum(np.ma.getmask(value))) if np.ma.isMaskedArray(value) else summary


class Captured:
    """What can be reached from some roots: globals, closures, defaults, items and attributes.

    Only the globals and attributes that the user's code names are followed. It keeps the way to
    each value, and not the value, so it keeps nothing alive.
    """

    def __init__(self, search: "Search", most_entries: int) -> None:
        """It leaves out larger arrays, and what has changed since the search, such as a count."""
        roots = search.values[0]
        kept: list[Read] = []
        values, numbers = [roots], {0: 0}
        for number, (source, read, referent, summary) in enumerate(search.reads, 1):
            if source not in numbers:
                continue
            owner = values[numbers[source]]
            if read is checksum and np.size(owner) > most_entries:
                continue
            try:
                value = read(owner)
            except RESTRUCTURED:
                continue
            if value is referent() if referent else summary is ANYTHING or value == summary:
                kept.append((numbers[source], read, referent, summary))
                numbers[number] = len(values)
                values.append(value)
        self.reads = kept

    @property
    def is_dead(self) -> bool:
        """Whether an object that it watches is gone, so that it will never be unchanged again."""
        return any(type(held) is weakref.ref and held() is None for _, _, held, _ in self.reads)


class Search:
    """Finds the `reads`, and the `values` that they give. The list of the roots is number 0."""

    def __init__(self, roots: list[Any]) -> None:
        self.reads: list[Read] = []
        self.values: list[Any] = [roots]
        self._seen: set[int] = set()
        self._pending: list[int] = []
        self._names = set(_READ_IN_TRACING)
        self._owners: list[tuple[int, set[str]]] = []  # with the attributes that were followed
        for k in range(len(roots)):
            self._follow(0, itemgetter(k))
        while self._pending and len(self._seen) < _MOST_VALUES:
            self._look_into(self._pending.pop())
            if not self._pending:
                for owner, followed in self._owners:
                    self._follow_attributes(owner, followed)

    def reached(self) -> list[Any]:
        """The user's own objects among the values."""
        return [value for value in self.values if id(value) in self._seen]

    def _add(self, source: int, read: Any, referent: Any = None, summary: Any = ANYTHING) -> int:
        self.reads.append((source, read, referent, summary))
        self.values.append(read(self.values[source]))
        return len(self.reads)

    def _summarise(self, source: int, read: Callable[[Any], Any]) -> None:
        summary = read(self.values[source])
        self.reads.append((source, read, None, summary))
        self.values.append(summary)

    def _follow(self, source: int, read: Callable[[Any], Any]) -> None:
        """To a value that must stay the very same."""
        value = read(self.values[source])
        if isinstance(value, _ATOMS):
            self._add(source, read, itertools.repeat(value).__next__)
            return
        is_passing = type(value) is MethodType  # made anew for each use
        has_references = type(value).__weakrefoffset__ != 0 and not is_passing
        number = self._add(source, read, weakref.ref(value) if has_references else None)
        if not (has_references or is_passing):
            self._summarise(number, id)
        if id(value) not in self._seen:
            self._seen.add(id(value))
            self._pending.append(number)

    def _follow_each(self, source: int, *names: str) -> None:
        for name in names:
            self._follow(source, attrgetter(name))

    def _look_into(self, number: int) -> None:
        value = self.values[number]
        if type(value) is FunctionType:
            self._look_into_function(number)
        elif isinstance(value, _CONTAINERS) or _holds_objects(value):
            self._look_into_container(number)
        elif type(value) is MethodType:
            self._follow_each(number, "__func__", "__self__")
        elif type(value) is functools.partial:
            self._follow_each(number, "func", "args", "keywords")
        elif isinstance(value, Wrapper):
            self._follow_each(number, "function")
        elif isinstance(value, property):
            self._follow_each(number, "fget")
        elif isinstance(value, staticmethod | classmethod):
            self._follow_each(number, "__func__")
        elif isinstance(value, ModuleType | type):
            if not is_library(value.__module__ if isinstance(value, type) else value.__name__):
                self._owners.append((number, set()))
                self._follow_each(number, *["__bases__"] * isinstance(value, type))
        elif sp.issparse(value):
            self._summarise(number, _sparse_checksum)
        elif isinstance(value, np.ndarray | np.poly1d) or hasattr(type(value), "to_numpy"):
            self._summarise(number, checksum)
            for labels in ("index", "columns"):
                if type(value).__module__.startswith("pandas") and hasattr(type(value), labels):
                    self._follow(number, attrgetter(labels))
        elif hasattr(type(value), "as_quat"):
            self._summarise(self._add(number, methodcaller("as_quat")), checksum)
        else:
            self._look_into_instance(number)

    def _look_into_container(self, number: int) -> None:
        container = self.values[number]
        if len(container) <= _MOST_VALUES:
            self._summarise(number, _outline)
            items = self._add(number, _items)
            for k, item in enumerate(self.values[items]):
                if not isinstance(item, _ATOMS):
                    self._follow(items, itemgetter(k))
        if not is_library(type(container).__module__):
            self._look_into_instance(number)

    def _look_into_instance(self, number: int) -> None:
        instance = self.values[number]
        self._owners.append((number, set()))
        if type(instance).__module__.startswith(_READ_IN_FULL):
            slots = [getattr(kind, "__slots__", ()) for kind in type(instance).__mro__]
            self._names.update(getattr(instance, "__dict__", ()), *slots)
        self._follow(number, type)
        if hasattr(instance, "__dict__"):  # a new attribute may hide one of its class
            self._summarise(self._add(number, vars), len)

    def _look_into_function(self, number: int) -> None:
        function = self.values[number]
        if not is_users(function):
            return
        names = names_in(function.__code__)
        self._names |= names
        if used := names & function.__globals__.keys():
            scope = self._add(number, attrgetter("__globals__"))
            for name in used:
                self._follow(scope, methodcaller("get", name))
        for k in range(len(function.__closure__ or ())):
            self._follow(number, functools.partial(_enclosed, k))
        for defaults in ("__defaults__", "__kwdefaults__"):
            if getattr(function, defaults):
                self._follow_each(number, defaults)
        self._owners.append((number, set()))

    def _follow_attributes(self, number: int, followed: set[str]) -> None:
        """Those that are stored. A property is not run, but its code is looked into."""
        owner = self.values[number]
        attributes = getattr(owner, "__dict__", {})
        for name in self._names - followed:
            if name in attributes:
                self._follow(number, functools.partial(_stored, name))
            elif type(getattr(type(owner), name, None)) is MemberDescriptorType:
                self._follow(number, functools.partial(_in_slot, name))
        followed |= self._names


def _enclosed(k: int, function: Any) -> Any:
    return cell_value(function.__closure__[k])


def _stored(name: str, owner: Any) -> Any:
    return owner.__dict__.get(name)


def _in_slot(name: str, owner: Any) -> Any:
    return getattr(owner, name, None)


def _sparse_checksum(matrix: Any) -> Any:
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    return matrix.shape, *map(checksum, (matrix.data, matrix.indices, matrix.indptr))


def _holds_objects(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0


def _items(container: Any) -> list[Any]:
    if isinstance(container, Mapping):
        return [*container, *container.values()]
    return list(container.flat if isinstance(container, np.ndarray) else container)


def _outline(container: Any) -> list[Any]:
    """Its numbers and strings, with a mark for each other item."""
    return [item if isinstance(item, _ATOMS) else ... for item in _items(container)]
