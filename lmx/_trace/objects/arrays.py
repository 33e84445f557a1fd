"""Proxies for captured arrays and sparse matrices, and for `np.r_` and `np.c_`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.functions.products import matmul
from lmx._trace.selection import as_mask
from lmx._trace.tracer import Recording, Tracer, has_tracers


class RealArray(np.ndarray):
    """A captured array. Its copy can take traced values, and a traced mask can index it."""

    _graph: Recording

    @classmethod
    def of(cls, array: Any, graph: Recording) -> "RealArray":
        view = array.view(cls)
        view._graph = graph
        return view

    def __array_finalize__(self, source: Any) -> None:
        self._graph = getattr(source, "_graph", None)  # type: ignore[assignment]

    def copy(self, order: Any = "C") -> Any:
        return self._graph.lift(np.asarray(self))

    def __getitem__(self, key: Any) -> Any:
        return self.copy()[key] if type(as_mask(key)) is Tracer else super().__getitem__(key)


class Joiner:
    """`np.r_` or `np.c_`."""

    def __init__(self, joiner: Any, graph: Recording) -> None:
        self._joiner, self._graph = joiner, graph

    def __getitem__(self, key: Any) -> Any:
        if not has_tracers(key):
            return self._joiner[key]
        items = [np.r_[item] if type(item) is slice else item for item in _as_tuple(key)]
        return self._graph.joined(items, lambda places: self._joiner[tuple(places)])


def _as_tuple(key: Any) -> tuple[Any, ...]:
    return key if type(key) is tuple else (key,)


class SparseMatrix:
    """A constant one, whose own products would demand a real array."""

    __array_ufunc__ = None  # so that `x @ matrix` is left to this

    def __init__(self, matrix: Any, graph: Recording) -> None:
        self._matrix, self._graph = matrix, graph

    def __matmul__(self, other: Any) -> Any:
        if not has_tracers(other):
            return self._like(self._matrix @ getattr(other, "_matrix", other))
        return matmul(self._graph, self._matrix, other)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(self._graph, other, self._matrix)

    def __mul__(self, other: Any) -> Any:
        if isinstance(self._matrix, sp.spmatrix) and np.ndim(other):
            return self @ other
        return self.__rmul__(other) if has_tracers(other) else self._like(self._matrix * other)

    def __rmul__(self, number: Any) -> Any:
        if has_tracers(number) and not np.ndim(number):
            return _Combination([(number, self)])
        return self._like(number * self._matrix)

    def __neg__(self) -> Any:
        return self._like(-self._matrix)

    def __getattr__(self, name: str) -> Any:
        return self._like(getattr(self._matrix, name))

    def _like(self, value: Any) -> Any:
        return SparseMatrix(value, self._graph) if sp.issparse(value) else value


class _Combination:
    """A sum of constant sparse matrices, each times a number that varies."""

    __array_ufunc__ = None

    def __init__(self, terms: list[tuple[Any, SparseMatrix]]) -> None:
        self._terms = terms

    def __matmul__(self, other: Any) -> Any:
        return sum(number * (matrix @ other) for number, matrix in self._terms)

    dot = __matmul__

    def __add__(self, other: Any) -> Any:
        if type(other) is SparseMatrix:
            other = _Combination([(1.0, other)])
        return (
            _Combination(self._terms + other._terms)
            if type(other) is _Combination
            else NotImplemented
        )

    __radd__ = __add__

    def __neg__(self) -> Any:
        return _Combination([(-number, matrix) for number, matrix in self._terms])

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other
