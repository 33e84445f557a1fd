"""Sums, and the products that are sums."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lmx._expr.nodes import CONSTANT, Assembler, Indices, Linear, Node, Operation, Table
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE, in_full
from lmx._expr.operations.pointwise import CHAIN, COMPLEX, by_parts, parts

_FEW_TERMS = 16  # in each entry of a product that is spelled out
_MOSTLY_ZERO = 0.25  # the most of a constant matrix that is not zero, for the same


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

    def spelled_out(self, node: Node) -> Node | None:
        if node.detail > _FEW_TERMS:
            return None
        rows = node.length // node.detail
        triangle = node.graph.constant(np.tri(node.detail).T)
        return (
            MATMUL(node.args[0], triangle, (rows, node.detail, node.detail, 1))
            if node.detail > 1
            else node.args[0]
        )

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

    def spelled_out(self, node: Node) -> Node | None:
        (rows, inner, columns, count), (a, b) = node.detail, node.args
        if inner > _FEW_TERMS:
            return self._by_nonzeros(node) if count == 1 else None
        places = np.arange(node.length)
        row, pair = places // columns, places // (rows * columns)
        of_b = pair * inner * columns + places % columns
        terms = [TAKE(a, row * inner + k) * TAKE(b, of_b + k * columns) for k in range(inner)]
        return sum(terms[1:], terms[0])

    def _by_nonzeros(self, node: Node) -> Node | None:
        """For a constant matrix that is stored whole, such as one of finite differences."""
        (rows, inner, columns, _), (a, b) = node.detail, node.args
        constant, other = (a, b) if a.op is CONSTANT else (b, a)
        if constant.op is not CONSTANT or np.mean(constant.value != 0) > _MOSTLY_ZERO:
            return None
        entries = np.flatnonzero(constant.value)
        if constant is a:
            (i, k), j = np.divmod(entries[:, None], inner), np.arange(columns)
        else:
            (k, j), i = np.divmod(entries[:, None], columns), np.arange(rows)
        targets, sources = np.broadcast_arrays(
            i * columns + j, k * columns + j if constant is a else i * inner + k
        )
        order = np.argsort(targets.ravel(), kind="stable")
        terms = constant.value[entries][order // targets.shape[1]] * TAKE(
            other, sources.ravel()[order]
        )
        return SUM(terms, np.searchsorted(targets.ravel()[order], np.arange(node.length + 1)))


class _Convolve(_Product):
    """The full convolution, term by term. The sizes are the lengths of its arguments."""

    kernel = "convolve"

    def lengths(self, sizes: tuple[int, ...]) -> tuple[int, int, int]:
        return sizes[0], sizes[1], sum(sizes) - 1

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return np.convolve(*args)

    def spelled_out(self, node: Node) -> Node | None:
        short, long = sorted(node.args, key=lambda arg: arg.length)
        if short.length > 4 * _FEW_TERMS:
            return None
        zero, rest = node.graph.zero, short.length - 1
        terms = [
            CONCATENATE([zero, SLICE(short, k, 1) * long, zero], [k, long.length, rest - k])
            for k in range(short.length)
        ]
        return sum(terms[1:], terms[0])


SUM, CUMSUM, MATMUL, CONVOLVE = _Sum(), _Cumsum(), _Matmul(), _Convolve()
