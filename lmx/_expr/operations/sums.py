"""Sums, and the products that are sums."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lmx._expr.nodes import Assembler, Indices, Linear, Node, Operation, Table
from lmx._expr.operations.moves import in_full
from lmx._expr.operations.pointwise import CHAIN, COMPLEX, by_parts, parts


class _Sum(Linear):
    """The sum of the entries from each of some edges to the next. `detail` is their table."""

    kernel = "sum"

    def __call__(self, node: Node, edges: Indices) -> Node:
        if node.is_complex:
            return by_parts(lambda part: self(part, edges), node)
        if node.length == 1:
            return CHAIN(np.diff(edges), node)
        return node.graph.make(self, (node,), Table(edges.astype(np.intp)), len(edges) - 1)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return np.bincount(np.repeat(np.arange(length), np.diff(detail.values)), args[0], length)

    def again(self, node: Node, *args: Node) -> Node:
        return self(args[0], node.detail.values)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return (code.table(node.detail.values),)


class _Cumsum(Linear):
    """The running sums within the rows of a vector of some length. `detail` is their width."""

    kernel = "cumsum"

    def __call__(self, node: Node, length: int, width: int) -> Node:
        if node.is_complex:
            return by_parts(lambda part: self(part, length, width), node)
        return node.graph.make(self, (in_full(node, length),), width, length)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return args[0].reshape(-1, detail).cumsum(axis=1)

    def again(self, node: Node, *args: Node) -> Node:
        return self(args[0], node.length, node.detail)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return (node.detail,)


class _Product(Operation):
    """One that is linear in each of its two arguments. `detail` has its sizes."""

    def lengths(self, sizes: tuple[int, ...]) -> tuple[int, int, int]:
        """Of the arguments, and of the result."""
        raise NotImplementedError

    def __call__(self, a: Node, b: Node, sizes: tuple[int, ...]) -> Node:
        if a.is_complex or b.is_complex:
            return self._of_complex(a, b, sizes)
        left, right, length = self.lengths(sizes)
        return a.graph.make(self, (in_full(a, left), in_full(b, right)), sizes, length)

    def _of_complex(self, a: Node, b: Node, sizes: tuple[int, ...]) -> Node:
        def product(u: Node, v: Node) -> Node:
            return a.graph.zero if a.graph.zero in (u, v) else self(u, v, sizes)

        (p, q), (r, s) = parts(a), parts(b)
        return COMPLEX(product(p, r) - product(q, s), product(p, s) + product(q, r))

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        a, b = node.args
        if position == 0:
            return lambda tangent: self(tangent, b, node.detail)
        return lambda tangent: self(a, tangent, node.detail)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return node.detail[:3]


class _Matmul(_Product):
    """Of matrices that are stored by rows.

    The sizes are the rows of a, its columns, the columns of b, and the number of such pairs.
    """

    kernel = "matmul"

    def lengths(self, sizes: tuple[int, ...]) -> tuple[int, int, int]:
        rows, inner, columns, count = sizes
        return count * rows * inner, count * inner * columns, count * rows * columns

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        rows, inner, columns, _ = detail
        return args[0].reshape(-1, rows, inner) @ args[1].reshape(-1, inner, columns)


class _Convolve(_Product):
    """The full convolution, term by term. The sizes are the lengths of its arguments."""

    kernel = "convolve"

    def lengths(self, sizes: tuple[int, ...]) -> tuple[int, int, int]:
        return sizes[0], sizes[1], sum(sizes) - 1

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return np.convolve(*args)


SUM, CUMSUM, MATMUL, CONVOLVE = _Sum(), _Cumsum(), _Matmul(), _Convolve()
