"""Turning the formulas of a model into nodes of an expression graph."""

import functools
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmx._expr.graph import Graph
from lmx._expr.nodes import Node
from lmx._expr.operations.pointwise import WHERE
from lmx._expr.operations.special import special
from lmx.networks._kinetics.model import Math

DEEPEST = 250  # levels of a formula, with the functions that it calls
MOST_IN_A_CALL = 20_000  # operators that one call of a function expands to, ...
MOST_EXPANDED = 500_000  # ... and all those of a model

_UNARY: dict[str, Any] = {
    "abs": abs,
    "exp": np.exp,
    "ln": np.log,
    "floor": np.floor,
    "ceiling": np.ceil,
    "factorial": lambda x: special.gamma(x + 1),
    "not": np.logical_not,
}
for _name, _reciprocal in (("sin", "csc"), ("cos", "sec"), ("tan", "cot")):
    for _h in ("", "h"):
        _UNARY[_name + _h] = _direct = getattr(np, _name + _h)
        _UNARY["arc" + _name + _h] = _inverse = getattr(np, "arc" + _name + _h)
        _UNARY[_reciprocal + _h] = functools.partial(lambda f, x: 1 / f(x), _direct)
        _UNARY["arc" + _reciprocal + _h] = functools.partial(lambda f, x: f(1 / x), _inverse)

_BINARY: dict[str, Any] = {
    "divide": operator.truediv,
    "power": operator.pow,
    "root": lambda n, x: np.cbrt(x) if n.real_number == 3 else x ** (1 / n),
    "log": lambda base, x: np.log10(x) if base.real_number == 10 else np.log(x) / np.log(base),
    "rem": np.fmod,
    "quotient": lambda a, b: np.trunc(a / b),
    "implies": lambda a, b: np.logical_or(np.logical_not(a), b),
    "minus": operator.sub,
}
# Of any number of arguments, with the value for none.
_FOLDED: dict[str, tuple[Any, float]] = {
    "plus": (operator.add, 0.0),
    "times": (operator.mul, 1.0),
    "and": (np.logical_and, 1.0),
    "or": (np.logical_or, 0.0),
    "xor": (np.logical_xor, 0.0),
    "max": (np.maximum, -np.inf),
    "min": (np.minimum, np.inf),
}
_RELATIONS: dict[str, Any] = {
    "eq": np.equal,
    "neq": np.not_equal,
    "lt": operator.lt,
    "leq": operator.le,
    "gt": operator.gt,
    "geq": operator.ge,
}


class Formulas:
    """Builds the node of a formula. A subclass says what its ids and the time are."""

    def __init__(self, graph: Graph, functions: Mapping[str, Any], time: Node) -> None:
        self.graph, self.time, self._functions = graph, time, functions
        self._depth = self._expanded = self._budget = 0
        self._calls: list[str] = []

    def symbol(self, name: str) -> Node:
        """The value of an id in a formula."""
        raise NotImplementedError

    def rate_of(self, name: str) -> Node:
        """Its derivative in time."""
        raise NotImplementedError

    def equal(self, a: Node, b: Node) -> Node:
        return self.graph.apply(np.equal, a, b)

    def node(self, math: Math, bound: Mapping[str, tuple[Node, Any]] | None = None) -> Node:
        """Within a function, `bound` has each argument's node, and its id if it is just one."""
        if type(math) is float:
            return self.graph.constant(math)
        if type(math) is str:
            return bound[math][0] if bound and math in bound else self.symbol(math)
        self._depth, self._expanded = self._depth + 1, self._expanded + bool(self._calls)
        if self._depth > DEEPEST:
            raise ValueError(f"a formula is nested more than {DEEPEST} deep, with its functions.")
        if self._calls and self._expanded > self._budget:
            raise ValueError(
                f"the expansion of the function {self._calls[0]!r} explodes: a call may come to "
                f"{MOST_IN_A_CALL:,} operators, and all calls to {MOST_EXPANDED:,}."
            )
        if math[0] == "call":
            node = self._call(math[1], math[2:], bound)
        elif math[0] == "rateOf":
            node = self.rate_of(_only_id(math[1:], bound))
        else:
            node = self._apply(math[0], [self.node(arg, bound) for arg in math[1:]])
        self._depth -= 1
        return node

    def _call(self, name: str, args: tuple[Math, ...], bound: Any) -> Node:
        if name not in self._functions:
            raise ValueError(f"a formula calls {name!r}, and the model defines no such function.")
        parameters, body = self._functions[name]
        if len(args) != len(parameters):
            raise ValueError(f"{name!r} takes {len(parameters)} arguments, and gets {len(args)}.")
        given = [(self.node(arg, bound), _as_id(arg, bound)) for arg in args]
        if name in self._calls:
            raise ValueError(f"the function {name!r} calls itself.")
        if not self._calls:
            self._budget = min(self._expanded + MOST_IN_A_CALL, MOST_EXPANDED)
        self._calls.append(name)
        node = self.node(body, dict(zip(parameters, given, strict=True)))
        self._calls.pop()
        return node

    def _apply(self, op: str, args: list[Node]) -> Node:
        graph = self.graph
        if op in _FOLDED:
            combine, none = _FOLDED[op]
            is_logical = op in ("and", "or", "xor")
            first = [graph.constant(none)] if is_logical or not args else []
            return functools.reduce(combine, first + args)
        if op in _BINARY and len(args) == 2:
            return _BINARY[op](*args)
        if op in _UNARY and len(args) == 1:
            return _UNARY[op](*args)
        if op == "minus" and len(args) == 1:
            return -args[0]
        if op in ("root", "log") and len(args) == 1:
            return _BINARY[op](graph.constant(2 if op == "root" else 10), args[0])
        if op in _RELATIONS:
            relation = self.equal if op == "eq" else _RELATIONS[op]
            return functools.reduce(operator.mul, map(relation, args, args[1:]), graph.one)
        if op == "time":
            return self.time
        if op == "piecewise":
            value = args.pop() if len(args) % 2 else graph.constant(np.nan)
            while args:
                value = WHERE(args.pop(), args.pop(), value)
            return value
        raise ValueError(f"a formula gives <{op}> {len(args)} arguments.")


def _as_id(math: Math, bound: Any) -> str | None:
    if type(math) is not str:
        return None
    return bound[math][1] if bound and math in bound else math


def _only_id(args: tuple[Math, ...], bound: Any) -> str:
    name = _as_id(args[0], bound) if len(args) == 1 else None
    if name is None:
        raise ValueError("a formula gives rateOf something other than one id.")
    return name
