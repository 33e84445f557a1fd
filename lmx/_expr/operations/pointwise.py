"""Pointwise operations, and those of them that are no ufunc.

Every product of the chain rule is a `CHAIN`, in which zero times anything is zero. That keeps the
derivative right where the formulas give 0 * inf: for x ** b at x = 0, and for a sigmoid whose
exponential overflows.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lmx._expr.nodes import Access, Builder, Linear, Node, NoDerivativeError, Operation, Tangents

# A partial derivative, from the result y and the arguments, all nodes. None if there is no formula.
Partial = Callable[..., Any] | None
# A simpler form, from the graph and the arguments, or None to leave the operation as it is. It
# changes no value by more than rounding: x * 0 stays, since x may be NaN.
Simplification = Callable[..., Any]


class Pointwise(Operation):
    """Each entry of its result depends on that entry of the arguments alone."""

    access = Access.POINTWISE
    is_truth = False  # whether its values are 0 and 1

    def __init__(
        self,
        kernel: str,
        function: Callable[..., Any],
        *partials: Partial,
        simplify: Simplification | None = None,
    ) -> None:
        self.kernel, self.function = kernel, function
        self.partials, self.simplify = partials, simplify

    def __call__(self, *args: Any) -> Node:
        """Of nodes and numbers, with at least one node."""
        graph = next(arg.graph for arg in args if type(arg) is Node)
        return graph.apply(self, *map(graph.node, args))

    def build(self, graph: Builder, args: tuple[Node, ...], detail: int | None) -> Node:
        """For `Builder.apply`, which remembers the result."""
        simpler = self.simplify and self.simplify(graph, *args)
        if simpler is not None:
            return simpler
        length, sources = 1, 0
        for arg in args:
            length = arg.length if arg.length > length else length
            sources |= arg.sources
        if not sources:
            return graph.constant(self.value(detail, length, *[arg.value for arg in args]))
        args, is_complex = self.typed(args, detail)
        return graph.new(self, args, detail, length, is_complex)

    def typed(self, args: tuple[Node, ...], detail: int | None) -> tuple[tuple[Node, ...], bool]:
        """The arguments as the kernel takes them, and whether its result is complex."""
        return args, self is COMPLEX

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        value = self.function(*args)
        return value if detail is None else value[detail]

    def partial(self, node: Node, position: int) -> Node:
        """The derivative by one argument."""
        rule = self.partials and self.partials[position]
        if not rule:
            raise NoDerivativeError
        return node.graph.node(rule(node, *node.args))

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        partial = self.partial(node, position)
        if partial is node.graph.one:
            return lambda tangent: tangent
        if partial.is_complex or node.length == 1:
            return lambda tangent: node.graph.apply(CHAIN, partial, tangent)
        return lambda tangent: _chained(partial, tangent, node.index)

    def tangents(self, node: Node, given: Sequence[Tangents]) -> Tangents:
        if node.op.ufunc is np.multiply and node.args[0] is node.args[1] and not node.is_complex:
            term, two = self.term(node, 0), node.graph.constant(2.0)
            return {k: _chained(two, term(tangent), node.index) for k, tangent in given[0].items()}
        return super().tangents(node, given)


def _chained(partial: Node, tangent: Node, last_value: int) -> Node:
    """Their product, with the factors that are single numbers gathered outside.

    A chain of such factors then takes one pass over the vector, and not one each. Nodes up to the
    index `last_value` are the function's own, and are used as they are.
    """
    apply, one = partial.graph.apply, partial.graph.one

    def factors(node: Node) -> tuple[Node, Node]:
        if node.length == 1:
            return node, one
        is_product = node.op is CHAIN or node.op.ufunc is np.multiply
        if is_product and node.index > last_value and node.args[0].length == 1:
            return node.args[0], node.args[1]
        return one, node

    def product(a: Node, b: Node) -> Node:
        return a if b is one else b if a is one else apply(CHAIN, a, b)

    if tangent.is_complex:
        return apply(CHAIN, partial, tangent)
    (a, u), (b, v) = factors(partial), factors(tangent)
    return product(product(a, b), product(u, v))


class _PointwiseLinear(Linear, Pointwise):
    def __init__(self, *record: Any, positions: tuple[int, ...], simplify: Any = None) -> None:
        Pointwise.__init__(self, *record, simplify=simplify)
        self.positions = positions

    def again(self, node: Node, *args: Node) -> Node:
        return node.graph.apply(self, *args)


def _simpler_chain(graph: Builder, a: Node, b: Node) -> Node | None:
    if a is graph.zero or b is graph.zero:
        return graph.zero
    if a.is_complex or b.is_complex:
        return a * b if b is not graph.one else a
    has_safe_factor = 0 < abs(a.real_number or b.real_number or 0) < math.inf
    return a * b if has_safe_factor else None


CHAIN = Pointwise(
    "chain",
    lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    lambda y, a, b: b,
    lambda y, a, b: a,
    simplify=_simpler_chain,
)

# b x^(b-1), from x, b and x^b.
POWER_SLOPE = Pointwise(
    "power_slope", lambda x, b, _: np.where(b == 0, 0.0, b * np.power(x, b - 1))
)


def _simpler_where(graph: Builder, condition: Node, a: Node, b: Node) -> Node | None:
    if condition.is_complex:
        return WHERE(truth(condition), a, b)
    if a.is_complex or b.is_complex:
        return by_parts(lambda u, v: WHERE(condition, u, v), a, b)
    if a is b or condition.real_number is not None:
        return a if condition.real_number else b
    return None


# The second argument where the first is not zero, and elsewhere the third.
WHERE = _PointwiseLinear("where", np.where, positions=(1, 2), simplify=_simpler_where)


def _complex(real: Any, imag: Any) -> Any:
    """Unlike ``real + 1j * imag``, this keeps an infinite part to itself."""
    z = np.empty(np.broadcast(real, imag).shape, complex)
    z.real, z.imag = real, imag
    return z


def _simpler_part(k: int) -> Simplification:
    def part(graph: Builder, z: Node) -> Node | None:
        if not z.is_complex:
            return (z, graph.zero)[k]
        return z.args[k] if z.op is COMPLEX else None

    return part


COMPLEX = _PointwiseLinear("complex", _complex, positions=(0, 1))
REAL = _PointwiseLinear("real", np.real, positions=(0,), simplify=_simpler_part(0))
IMAG = _PointwiseLinear("imag", np.imag, positions=(0,), simplify=_simpler_part(1))


def truth(node: Node) -> Any:
    """One where the node is not zero."""
    is_truth = isinstance(node.op, Pointwise) and node.op.is_truth
    return node if is_truth else node.graph.apply(np.not_equal, node, node.graph.zero)


def parts(z: Node) -> tuple[Any, Any]:
    """The real and the imaginary one."""
    return z.graph.apply(REAL, z), z.graph.apply(IMAG, z)


def as_complex(node: Node) -> Node:
    """With an imaginary part of zero, if it has none."""
    return node if node.is_complex else COMPLEX(node, node.graph.zero)


def by_parts(linear: Callable[..., Node], *nodes: Node) -> Node:
    """A real linear operation on complex nodes."""
    reals, imags = zip(*map(parts, nodes), strict=True)
    return COMPLEX(linear(*reals), linear(*imags))
