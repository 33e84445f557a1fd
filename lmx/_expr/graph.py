"""Building an expression graph, in which equal expressions are one node."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._expr.loops import UnsupportedError, find_loop
from lmx._expr.nodes import Node, Table, in_order, is_pointwise
from lmx._expr.rewrites import REWRITES

Indices = NDArray[np.intp]

_SHORT = 32  # entries, as of parameters that are scaled together and then unpacked
_COMPARISONS = frozenset((np.less, np.less_equal, np.equal))
_ARITHMETIC = frozenset((np.add, np.subtract, np.multiply, np.divide))


def _complex(real: Any, imag: Any) -> Any:
    """Unlike ``real + 1j * imag``, this keeps an infinite part to itself."""
    z = np.empty(np.broadcast(real, imag).shape, complex)
    z.real, z.imag = real, imag
    return z


_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "where": np.where,
    "chain": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "power_slope": lambda x, b, _: b * np.power(x, b - 1),
    "complex": _complex,
    "real": np.real,
    "imag": np.imag,
}


class TooLargeError(Exception):
    """The graph has reached its `limit` of nodes."""


class Graph:
    """Makes nodes; see `lmx._expr.nodes` for their operations.

    What is constant is computed at once, under the caller's `np.errstate`. Lengths are not
    checked: the arguments of a pointwise operation must have one length, or the length 1.
    """

    def __init__(self, limit: float = np.inf) -> None:
        self.limit, self.size = limit, 0
        self.inputs: list[Node] = []
        self._known: dict[Any, Node] = {}
        self._picked: dict[Table, dict[Node, Node]] = {}
        self.zero, self.one, self.minus_one = map(self.constant, (0.0, 1.0, -1.0))

    def close(self) -> None:
        """Let go of the nodes, whose constants may be large."""
        self._known.clear()
        self._picked.clear()

    def _new(
        self, op: Any, args: tuple[Node, ...], detail: Any, length: int, is_complex: bool = False
    ) -> Node:
        if self.size >= self.limit:
            raise TooLargeError
        node, sources = Node(), 0
        for arg in args:
            sources |= arg.sources
        node.graph, node.op, node.args, node.detail = self, op, args, detail
        node.length, node.is_complex, node.sources = length, is_complex, sources
        node.index, self.size = self.size, self.size + 1
        return node

    def _shared(self, op: str, args: tuple[Node, ...], detail: Any, length: int) -> Node:
        key = op, args, detail, length
        if key not in self._known:
            self._known[key] = self._new(op, args, detail, length)
        return self._known[key]

    # Leaves.

    def input(self, length: int = 1, is_complex: bool = False) -> Node:
        """A new input. They are numbered from zero."""
        node = self._new("input", (), len(self.inputs), length, is_complex)
        node.sources = 1 << node.detail
        self.inputs.append(node)
        return node

    def constant(self, value: Any) -> Node:
        """A copy of a number or an array."""
        if type(value) is int:
            value = float(value)
        elif type(value) is not float:
            array = np.array(value, complex if np.iscomplexobj(value) else float).ravel()
            is_uniform = len(array) == 1 or (array[0] == array[-1] and (array == array[0]).all())
            value = array[0].item() if is_uniform else Table(array)
        key = value if type(value) is Table else repr(value)  # which tells -0.0 from 0.0
        node = self._known.get(key)
        if node is None:
            length = len(array) if type(value) is Table else 1
            is_complex = type(value) is not float and array.dtype.kind == "c"
            node = self._known[key] = self._new("constant", (), value, length, is_complex)
        return node

    def node(self, value: Any) -> Node:
        """A node as it is, and anything else as a constant."""
        return value if type(value) is Node else self.constant(value)

    # Pointwise operations.

    def apply(self, op: Any, *args: Node, detail: int | None = None) -> Node:
        """A pointwise operation, in its simplest form."""
        key = op, args, detail
        node = self._known.get(key)
        if node is None:
            rewrite = REWRITES.get(op)
            node = (rewrite and rewrite(self, *args)) or self._pointwise(op, args, detail)
            self._known[key] = node
        return node

    def _pointwise(self, op: Any, args: tuple[Node, ...], detail: int | None) -> Node:
        length, is_constant, kinds = 1, True, ""
        for arg in args:
            length = arg.length if arg.length > length else length
            is_constant &= arg.op == "constant"
            kinds += "D" if arg.is_complex else "d"
        if is_constant:
            value = _ON_CONSTANTS.get(op, op)(*[arg.value for arg in args])
            return self.constant(value if detail is None else value[detail])
        if op in _COMPARISONS and "D" in kinds:
            raise UnsupportedError("an order of complex numbers")
        if type(op) is str or op in _COMPARISONS or (op in _ARITHMETIC and kinds == "dd"):
            return self._new(op, args, None, length, op == "complex")
        _, inputs, outputs = find_loop(op, kinds)
        if inputs != kinds:
            pairs = zip(args, inputs, strict=True)
            args = tuple(self.as_complex(arg) if kind == "D" else arg for arg, kind in pairs)
        return self._new(op, args, detail, length, outputs[detail or 0] == "D")

    def where(self, condition: Node, a: Any, b: Any) -> Node:
        """`a` where the condition is not zero, and elsewhere `b`."""
        condition = self.truth(condition) if condition.is_complex else condition
        return self.apply("where", condition, self.node(a), self.node(b))

    def truth(self, node: Node) -> Node:
        """One where the node is not zero."""
        return node if node.op in _COMPARISONS else self.apply(np.not_equal, node, self.zero)

    def parts(self, z: Node) -> tuple[Node, Node]:
        """The real and the imaginary one."""
        return self.apply("real", z), self.apply("imag", z)

    def as_complex(self, node: Node) -> Node:
        return node if node.is_complex else self.apply("complex", node, self.zero)

    def by_parts(self, linear: Callable[..., Node], *nodes: Node) -> Node:
        """A real linear operation on complex nodes."""
        reals, imags = zip(*map(self.parts, nodes), strict=True)
        return self.apply("complex", linear(*reals), linear(*imags))

    # Moving entries.

    def slice(self, node: Node, first: int, count: int) -> Node:
        """So many consecutive entries."""
        if node.length in (1, count):
            return node
        if node.op == "constant":
            return self.constant(node.value[first : first + count])
        if node.is_complex:
            return self.by_parts(lambda part: self.slice(part, first, count), node)
        if node.op == "slice":
            return self.slice(node.args[0], node.detail + first, count)
        if node.op == "take":
            return self.take(node.args[0], node.detail.values[first : first + count])
        if node.op == "concatenate":
            starts = [0, *itertools.accumulate(node.detail)]
            k = bisect.bisect_right(starts, first) - 1
            if first + count <= starts[k + 1]:
                return self.slice(node.args[k], first - starts[k], count)
        return self._shared("slice", (node,), first, count)

    def take(self, node: Node, indices: Indices) -> Node:
        """The entries at some valid places, of which there is at least one."""
        if node.length == 1:
            return node
        if node.op == "take":
            return self.take(node.args[0], node.detail.values[indices])
        if node.op == "slice":
            return self.take(node.args[0], indices + node.detail)
        first, last, count = int(indices[0]), int(indices[-1]), len(indices)
        if first == last and (indices == first).all():
            return self.slice(node, first, 1)
        if last - first == count - 1 and (indices[1:] > indices[:-1]).all():
            return self.slice(node, first, count)
        if node.op == "constant":
            return self.constant(node.value[indices])
        if node.is_complex:
            return self.by_parts(lambda part: self.take(part, indices), node)
        return self._shared("take", (node,), Table(indices.astype(np.intp)), count)

    def pick(self, node: Node, indices: Indices) -> Node:
        """The value of `take`, computed from those entries of the node's arguments.

        That undoes a broadcast, so that each term of a sum depends on its own parameters only.
        """
        picked = self._picked.setdefault(Table(indices.astype(np.intp)), {})

        def passes(each: Node) -> bool:
            return each.length > 1 and is_pointwise(each.op)

        for each in in_order([node], picked, passes):
            if passes(each):
                args = [picked[arg] for arg in each.args]
                picked[each] = self.apply(each.op, *args, detail=each.detail)
            else:
                picked[each] = self.take(each, indices)
        return picked[node]

    def entry(self, node: Node, index: int) -> Node:
        """One entry. That of a short vector depends on its own parameters only."""
        if node.length <= _SHORT and is_pointwise(node.op):
            return self.pick(node, np.array([index]))
        return self.slice(node, index, 1)

    def concatenate(self, nodes: Sequence[Node], lengths: Sequence[int]) -> Node:
        """The nodes, which stand for vectors of those lengths."""
        if any(node.is_complex for node in nodes):
            return self.by_parts(lambda *parts: self.concatenate(parts, lengths), *nodes)
        pieces: list[Node] = []
        sizes: list[int] = []
        for node, length in zip(nodes, lengths, strict=True):
            if pieces and node is pieces[-1] and node.length == 1:
                sizes[-1] += length
            elif length:
                pieces.append(node)
                sizes.append(length)
        if len(pieces) < 2:
            return pieces[0] if pieces else self.zero
        if all(piece.op == "constant" for piece in pieces):
            values = [np.full(size, piece.value) for piece, size in zip(pieces, sizes, strict=True)]
            return self.constant(np.concatenate(values))
        return self._shared("concatenate", tuple(pieces), tuple(sizes), sum(sizes))

    def _in_full(self, node: Node, length: int) -> Node:
        """With each entry stored, although they may all be the same."""
        if node.length == length:
            return node
        return self._shared("concatenate", (node,), (length,), length)

    # Sums, products and tables.

    def sum(self, node: Node, edges: Indices) -> Node:
        """The sum of the entries from each of the edges to the next."""
        if node.is_complex:
            return self.by_parts(lambda part: self.sum(part, edges), node)
        if node.length == 1:
            return self.apply("chain", self.constant(np.diff(edges)), node)
        if node.op == "constant":
            groups = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            return self.constant(np.bincount(groups, node.value, len(edges) - 1))
        return self._shared("sum", (node,), Table(edges.astype(np.intp)), len(edges) - 1)

    def cumsum(self, node: Node, length: int, width: int) -> Node:
        """The running sums within rows of that width, of a vector of that length."""
        if node.is_complex:
            return self.by_parts(lambda part: self.cumsum(part, length, width), node)
        if node.op == "constant":
            return self.constant(np.full(length, node.value).reshape(-1, width).cumsum(axis=1))
        return self._shared("cumsum", (self._in_full(node, length),), width, length)

    def matmul(self, a: Node, b: Node, sizes: tuple[int, int, int]) -> Node:
        """`sizes` are the rows of a, its columns, and the columns of b."""
        rows, inner, columns = sizes
        if a.is_complex or b.is_complex:
            return self._complex_product(lambda u, v: self.matmul(u, v, sizes), a, b)
        if a.op == b.op == "constant":
            left = np.full(rows * inner, a.value).reshape(rows, inner)
            return self.constant(left @ np.full(inner * columns, b.value).reshape(inner, columns))
        args = self._in_full(a, rows * inner), self._in_full(b, inner * columns)
        return self._shared("matmul", args, sizes, rows * columns)

    def convolve(self, a: Node, b: Node, sizes: tuple[int, int]) -> Node:
        """`sizes` are the lengths that a and b stand for."""
        if a.is_complex or b.is_complex:
            return self._complex_product(lambda u, v: self.convolve(u, v, sizes), a, b)
        if a.op == b.op == "constant":
            return self.constant(
                np.convolve(np.full(sizes[0], a.value), np.full(sizes[1], b.value))
            )
        args = self._in_full(a, sizes[0]), self._in_full(b, sizes[1])
        return self._shared("convolve", args, sizes, sum(sizes) - 1)

    def _complex_product(self, product: Callable[[Node, Node], Node], a: Node, b: Node) -> Node:
        def term(u: Node, v: Node) -> Node:
            return self.zero if self.zero in (u, v) else product(u, v)

        (p, q), (r, s) = self.parts(a), self.parts(b)
        return self.apply("complex", term(p, r) - term(q, s), term(p, s) + term(q, r))

    def search(self, table: Node, x: Node) -> Node:
        """For each x, the last entry of a sorted table that is not above it, or else the first."""
        if table.length == 1:
            return self.zero
        if table.op == x.op == "constant":
            return self.constant(np.searchsorted(table.value[1:], x.value, side="right"))
        return self._shared("search", (table, x), None, x.length)

    def lookup(self, table: Node, places: Node) -> Node:
        """The entries of the table at places that `search` gave."""
        if table.length == 1:
            return table
        if places.op == "constant":
            return self.take(table, np.atleast_1d(places.value).astype(np.intp))
        if table.is_complex:
            return self.by_parts(lambda part: self.lookup(part, places), table)
        return self._shared("lookup", (table, places), None, places.length)
