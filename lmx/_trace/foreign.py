"""Calls that the library makes itself, from within the compiled function.

That serves FFTs and filters, and any form of a listed function that lmx has no formula for. Such a
call is its own derivative where it is linear. Otherwise the whole function is differenced.
"""

import copy
import functools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lmx._eval.quiet import call_quietly
from lmx._expr.operations.calls import FOREIGN, Routine
from lmx._trace.errors import UNCOMPILED, is_library
from lmx._trace.functions.products import matmul
from lmx._trace.tracer import Recording, Tracer, has_tracers, known

_TYPES = {"b": bool, "i": int, "f": float, "c": complex}
# A linear function of so few numbers becomes a matrix, which needs neither Python nor the GIL.
_MATRIX_COLUMNS, _MATRIX_ENTRIES = 160, 50_000
_ROUNDING = 1e-10  # of the largest value of a linear function
_VARYING_SETTING = "A size or a setting of this call must be fixed."


class Slot(NamedTuple):
    """The place, in the arguments of a call, of the tracer with that number."""

    number: int


class Recipe:
    """How the library computes something from the `inputs`, which are tracers.

    From a `root`, each step takes an attribute by its name, or calls with (args, keywords).
    """

    def __init__(
        self,
        root: Any,
        steps: tuple[Any, ...] = (),
        inputs: tuple[Tracer, ...] = (),
        linear: frozenset[int] = frozenset(),
    ) -> None:
        self.root, self.steps, self.inputs = root, steps, inputs
        self.linear = linear  # the numbers of the inputs in which it is linear, one at a time

    def attribute(self, name: str) -> "Recipe":
        return Recipe(self.root, (*self.steps, name), self.inputs, self.linear)

    def called(
        self, g: Recording, args: Any, keywords: Any, linear_in: Collection[int] = ()
    ) -> "Recipe":
        """`linear_in` has positions among the `args`."""
        inputs = list(self.inputs)
        args = tuple(_template(g, value, inputs) for value in args)
        keywords = {key: _template(g, value, inputs) for key, value in keywords.items()}
        linear = {args[k].number for k in linear_in if k < len(args) and type(args[k]) is Slot}
        others = [value for k, value in enumerate(args) if k not in linear_in]
        may_add = any(_has_slot(value) for value in keywords.values()) or any(
            type(value) is Slot and not inputs[value.number].shape for value in others
        )  # as `cval` does, although it is zero at the start
        if may_add and linear_in:
            linear = set()
        return Recipe(
            self.root, (*self.steps, (args, keywords)), tuple(inputs), self.linear | linear
        )

    def samples(self) -> list[Any]:
        """The arrays of the inputs at the start."""
        return [item.graph.sample(item) for item in self.inputs]

    def follow(self, *values: Any) -> Any:
        """Its result for those arrays."""
        return _follow(self.root, self.steps, values)

    def traced(self, result: Any) -> Any:
        """Tracers for a `result` at the start that `is_numeric`."""
        if not isinstance(result, tuple | list):
            return self._traced_array(np.asarray(result))
        return tuple(
            item if type(item) is int else self._item(k)._traced_array(np.asarray(item))
            for k, item in enumerate(result)
        )

    def _item(self, k: int) -> "Recipe":
        return Recipe(self.root, (*self.steps, "__getitem__", ((k,), {})), self.inputs, self.linear)

    def _traced_array(self, result: Any) -> Any:
        g, samples = self.inputs[0].graph, self.samples()
        kind = g.kind_of(result.dtype)
        if not result.size:
            return g.lift(result)
        linear = [
            k in self.linear and self._is_linear(samples, k, result) for k in range(len(samples))
        ]
        columns = self.inputs[0].size * (1 + (self.inputs[0].kind == "c"))
        if linear == [True] and columns <= min(_MATRIX_COLUMNS, _MATRIX_ENTRIES / result.size):
            return by_matrix(self.follow, self.inputs[0]).reshape(result.shape)
        root = self.root if hasattr(self.root, "__name__") else copy.deepcopy(self.root)
        routine = Routine(
            functools.partial(_call, root, self.steps),
            tuple((item.shape, _TYPES[item.kind]) for item in self.inputs),
            (result.size, complex if kind == "c" else float),
            tuple(linear),
        )
        return Tracer(g, FOREIGN(routine, *[item.node for item in self.inputs]), result.shape, kind)

    def _is_linear(self, samples: list[Any], k: int, result: Any) -> bool:
        """A keyword can make a filter affine, as `cval` does, or pad it with a median."""

        def at(value: Any) -> Any:
            return self.follow(*samples[:k], value, *samples[k + 1 :])

        own = np.asarray(samples[k])
        if self.inputs[k].kind not in "fc" or np.any(at(np.zeros_like(own))):
            return False
        other = np.cos(np.arange(np.size(own)) ** 2).reshape(np.shape(own)) * (abs(own).max() or 1)
        try:
            wanted = result - 2 * at(other.astype(own.dtype))
            return bool(abs(at(own - 2 * other) - wanted).max() <= _ROUNDING * abs(wanted).max())
        except ValueError:  # it takes only some values
            return False


def is_numeric(result: Any) -> bool:
    """Whether it is an array or a number, or a tuple or a list of those."""
    items = result if isinstance(result, tuple | list) else (result,)
    return all(isinstance(item, np.ndarray | np.number | np.bool_ | float | int) for item in items)


def call_foreign(
    g: Recording, function: Any, args: Any, keywords: Any, linear_in: Collection[int] = ()
) -> Any:
    """The function's own result, as tracers."""
    recipe = Recipe(function).called(g, args, keywords, linear_in)
    result = recipe.follow(*recipe.samples())
    return recipe.traced(result) if recipe.inputs else result


def by_matrix(function: Callable[[Any], Any], x: Tracer) -> Any:
    """A linear function of x, as a vector. Its zeros are left out, so that a NaN stays local."""
    units = np.eye(x.size).reshape(x.size, *x.shape)
    flat = x.reshape(-1)
    if x.kind == "c":
        units, flat = np.concatenate([units, 1j * units]), np.concatenate([flat.real, flat.imag])
    matrix = np.stack([np.ravel(function(unit)) for unit in units], axis=1)
    is_full = np.count_nonzero(matrix) > 0.9 * matrix.size
    return matmul(x.graph, matrix if is_full else sp.csr_array(matrix), flat)


def _template(g: Recording, value: Any, inputs: list[Tracer]) -> Any:
    """A copy of an argument, with a slot for each array in it that varies."""
    if type(value) is tuple or (type(value) is list and len(set(map(np.shape, value))) > 1):
        return type(value)(_template(g, item, inputs) for item in value)
    if has_tracers(value):
        item = g.lift(value)
        if not item.node.sources or (item.kind in "bi" and not item.shape):
            return known(g, item, _VARYING_SETTING)
        inputs.append(item.astype(item.dtype))
        return Slot(len(inputs) - 1)
    if isinstance(value, np.ndarray):
        return np.array(value)
    if hasattr(value, "_recipe"):  # a proxy for an object of the library
        if value._recipe.inputs:
            g.refuse(
                f"An object that varies is passed on to the library: {UNCOMPILED}.",
                value._recipe.inputs,
            )
        return value._recipe.follow()
    if callable(value) and not is_library(getattr(value, "__module__", "numpy")):
        g.refuse(f"A function is passed on to the library: {UNCOMPILED}.", inputs)
    return (
        copy.deepcopy(value)
        if isinstance(value, list | dict) or hasattr(value, "to_numpy")
        else value
    )


def _has_slot(template: Any) -> bool:
    return type(template) is Slot or (
        type(template) in (tuple, list) and any(map(_has_slot, template))
    )


def _filled(template: Any, values: Any) -> Any:
    if type(template) is Slot:
        return values[template.number]
    if type(template) in (tuple, list):
        return type(template)(_filled(item, values) for item in template)
    return template


def _follow(value: Any, steps: tuple[Any, ...], values: Any) -> Any:
    for step in steps:
        if type(step) is str:
            value = getattr(value, step)
        else:
            keywords = {key: _filled(each, values) for key, each in step[1].items()}
            value = value(*_filled(step[0], values), **keywords)
    return value


def _call(root: Any, steps: tuple[Any, ...], *values: Any) -> Any:
    return call_quietly(_follow, root, steps, values)
