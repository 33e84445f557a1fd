"""Simpler forms of pointwise operations.

Each rule takes the graph and the arguments, and gives a node, or None to leave the operation as it
is. None changes a value by more than rounding: x * 0 stays, since x may be NaN.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lmx._expr.nodes import Node

if TYPE_CHECKING:
    from lmx._expr.graph import Graph

_MOST_FACTORS = 8  # a larger whole power is more accurate by `pow`


def _add(graph: "Graph", a: Node, b: Node) -> Node | None:
    return a if b is graph.zero else b if a is graph.zero else None


def _subtract(graph: "Graph", a: Node, b: Node) -> Node | None:
    return a if b is graph.zero else None


def _multiply(graph: "Graph", a: Node, b: Node) -> Node | None:
    if a.op != "constant" and b.op == "constant":
        return graph.apply(np.multiply, b, a)
    if a is graph.minus_one and b.op is np.multiply and b.args[0] is a:
        return b.args[1]
    return b if a is graph.one else None


def _power(graph: "Graph", x: Node, exponent: Node) -> Node | None:
    b = exponent.real_number
    if b is None or x.op == "constant":
        return None
    if b == 0.5:
        return graph.apply(np.sqrt, x)
    if not (b.is_integer() and 1 <= abs(b) <= _MOST_FACTORS):
        return None
    if b < 0:
        return (1 / x) ** -b
    return x if b == 1 else x * x ** (b - 1) if b % 2 else x ** (b / 2) * x ** (b / 2)


def _chain(graph: "Graph", a: Node, b: Node) -> Node | None:
    if a is graph.zero or b is graph.zero:
        return graph.zero
    has_safe_factor = 0 < abs(a.real_number or b.real_number or 0) < math.inf
    return a * b if has_safe_factor or a.is_complex or b.is_complex else None


def _where(graph: "Graph", condition: Node, a: Node, b: Node) -> Node | None:
    if a.is_complex or b.is_complex:
        return graph.by_parts(lambda u, v: graph.apply("where", condition, u, v), a, b)
    if a is b or condition.real_number is not None:
        return a if condition.real_number else b
    return None


def _part(k: int) -> Callable[["Graph", Node], Node | None]:
    def part(graph: "Graph", z: Node) -> Node | None:
        if not z.is_complex:
            return (z, graph.zero)[k]
        return z.args[k] if z.op == "complex" else None

    return part


def _equal(graph: "Graph", a: Node, b: Node) -> Node | None:
    if not (a.is_complex or b.is_complex):
        return None
    (p, q), (r, s) = graph.parts(a), graph.parts(b)
    return graph.apply(np.equal, p, r) * graph.apply(np.equal, q, s)


def _conjugate(graph: "Graph", z: Node) -> Node:
    real, imag = graph.parts(z)
    return graph.apply("complex", real, -imag) if z.is_complex else z


REWRITES: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: lambda graph, a, b: a if b is graph.one else None,
    np.power: _power,
    np.float_power: lambda graph, x, b: x**b,
    np.negative: lambda graph, x: -x,
    np.positive: lambda graph, x: x,
    np.square: lambda graph, x: x * x,
    np.reciprocal: lambda graph, x: 1 / x,
    np.ldexp: lambda graph, x, k: x * np.exp2(k),
    np.fabs: lambda graph, x: abs(x),
    np.absolute: lambda graph, z: np.hypot(*graph.parts(z)) if z.is_complex else None,
    np.sign: lambda graph, z: graph.where(z, z / abs(z), 0) if z.is_complex else None,
    np.conjugate: _conjugate,
    np.greater: lambda graph, a, b: b < a,
    np.greater_equal: lambda graph, a, b: b <= a,
    np.equal: _equal,
    np.not_equal: lambda graph, a, b: 1 - np.equal(a, b),
    np.logical_not: lambda graph, a: np.equal(a, 0),
    np.logical_and: lambda graph, a, b: graph.truth(a) * graph.truth(b),
    np.logical_or: lambda graph, a, b: graph.truth(graph.truth(a) + graph.truth(b)),
    np.logical_xor: lambda graph, a, b: np.not_equal(graph.truth(a), graph.truth(b)),
    np.isnan: lambda graph, x: np.not_equal(x, x),
    np.isinf: lambda graph, x: np.equal(abs(x), np.inf),
    np.isfinite: lambda graph, x: abs(x) < np.inf,
    np.signbit: lambda graph, x: np.copysign(1, x) < 0,
    "chain": _chain,
    "where": _where,
    "real": _part(0),
    "imag": _part(1),
}
