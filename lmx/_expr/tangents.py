"""Differentiating a graph in forward mode, along many directions at once.

Every product of the chain rule is a "chain", in which zero times anything is zero. That keeps the
derivative right where the formulas give 0 * inf: for x ** b at x = 0, and for a sigmoid whose
exponential overflows.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from lmx._expr.graph import Graph
from lmx._expr.nodes import Node, in_order
from lmx._expr.partials import PARTIALS

Tangents = dict[int, Node]  # by direction. One that is missing is zero.

# A ufunc with no rule is differenced on its own, to fourth order.
DIFFERENCED_ACCURACY = 1e-9
_STEP = 1e-4  # of the argument's size, ...
_LEAST_SIZE = 1e-2  # ... which is taken to be at least this

# The operations that are linear in some of their arguments, taken together: the numbers of those.
_LINEAR = {
    "where": (1, 2),
    "complex": (0, 1),
    "real": (0,),
    "imag": (0,),
    "slice": (0,),
    "take": (0,),
    "sum": (0,),
    "cumsum": (0,),
    "lookup": (0,),
    "search": (),
}


class Differentiation:
    """The tangents of the nodes of a graph, from the `seeds`: those of some nodes, as given."""

    def __init__(self, graph: Graph, seeds: Mapping[Node, Tangents]) -> None:
        self._graph, self._tangents = graph, dict(seeds)
        self._sources = 0
        for node in seeds:
            self._sources |= node.sources
        self.is_exact = True  # until a ufunc has been differenced

    def of(self, nodes: Iterable[Node]) -> list[Tangents]:
        """The tangents of each."""
        nodes, zero = list(nodes), self._graph.zero
        for node in in_order(nodes, self._tangents, lambda each: each.sources & self._sources):
            found = self._of_one(node) if node.sources & self._sources and node.args else {}
            self._tangents[node] = {k: each for k, each in found.items() if each is not zero}
        return [self._tangents[node] for node in nodes]

    def _of_one(self, node: Node) -> Tangents:
        if node.op in _LINEAR:
            return self._of_linear(node)
        if node.op == "concatenate":
            return self._of_concatenation(node)
        total: Tangents = {}
        for position, arg in enumerate(node.args):
            if self._tangents[arg]:
                term = self._term(node, position)
                for k, tangent in self._tangents[arg].items():
                    total[k] = total[k] + term(tangent) if k in total else term(tangent)
        return total

    def _term(self, node: Node, position: int) -> Callable[[Node], Node]:
        """What the tangent of one argument adds to that of the node."""
        graph, other = self._graph, node.args[position - 1]
        if node.op in ("matmul", "convolve"):
            product = getattr(graph, node.op)
            if position == 0:
                return lambda tangent: product(tangent, other, node.detail)
            return lambda tangent: product(other, tangent, node.detail)
        rule = PARTIALS[node.op][position] if node.op in PARTIALS else None
        partial = graph.node(rule(node, *node.args)) if rule else self._difference(node, position)
        if partial is graph.one:
            return lambda tangent: tangent
        return lambda tangent: graph.apply("chain", partial, tangent)

    def _difference(self, node: Node, position: int) -> Node:
        self.is_exact = False
        graph, x = self._graph, node.args[position]
        h = _STEP * graph.apply(np.maximum, abs(x), graph.constant(_LEAST_SIZE))

        def at(steps: int) -> Node:
            args = [*node.args[:position], x + steps * h, *node.args[position + 1 :]]
            return graph.apply(node.op, *args, detail=node.detail)

        return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * h)

    def _of_linear(self, node: Node) -> Tangents:
        positions, found = _LINEAR[node.op], {}
        for k in sorted({k for p in positions for k in self._tangents[node.args[p]]}):
            args = [
                self._tangents[arg].get(k, self._graph.zero) if p in positions else arg
                for p, arg in enumerate(node.args)
            ]
            found[k] = self._again(node, args)
        return found

    def _again(self, node: Node, args: list[Node]) -> Node:
        """The node's operation on other arguments."""
        graph = self._graph
        match node.op:
            case "slice":
                return graph.slice(args[0], node.detail, node.length)
            case "take":
                return graph.take(args[0], node.detail.values)
            case "sum":
                return graph.sum(args[0], node.detail.values)
            case "cumsum":
                return graph.cumsum(args[0], node.length, node.detail)
            case "lookup":
                return graph.lookup(*args)
        return graph.apply(node.op, *args)

    def _of_concatenation(self, node: Node) -> Tangents:
        """In time that follows the pieces whose tangent is not zero."""
        zero, start = self._graph.zero, 0
        pieces: dict[int, list[tuple[Node, int]]] = {}
        ends: dict[int, int] = {}
        for arg, length in zip(node.args, node.detail, strict=True):
            for k, tangent in self._tangents[arg].items():
                pieces.setdefault(k, []).extend([(zero, start - ends.get(k, 0)), (tangent, length)])
                ends[k] = start + length
            start += length
        return {
            k: self._graph.concatenate(*zip(*pairs, (zero, start - ends[k]), strict=True))
            for k, pairs in pieces.items()
        }


def unit_seeds(x: Node, nodes: list[Node]) -> dict[Node, Tangents]:
    """Seeds with a direction for each entry of the input x, for all the `nodes` that use it."""
    graph, seeds = x.graph, {}
    for reader, entries in _readers(x, nodes).items():
        if len(entries) == 1:
            seeds[reader] = {int(entries[0]): graph.one}
        else:
            seeds[reader] = {int(j): graph.constant(entries == j) for j in np.unique(entries)}
    return seeds


def count_unit_tangents(x: Node, nodes: list[Node]) -> int:
    """About how many nodes those seeds would lead to."""
    readers, count = _readers(x, nodes), 0
    directions: dict[Node, int] = {}  # a bit for each
    for node in nodes:
        bits = 0
        if node in readers:
            for j in set(readers[node].tolist()):
                bits |= 1 << j
        else:
            for arg in node.args:
                bits |= directions[arg]
        directions[node] = bits
        if node.op is not np.add and (node is not x or x in readers):
            count += bits.bit_count()
    return count


def _readers(x: Node, nodes: list[Node]) -> dict[Node, np.ndarray]:
    """The nodes that are just entries of x, and which. x is one only if it is used whole."""
    readers = {}
    for node in nodes:
        if x not in node.args:
            continue
        if node.op == "slice":
            readers[node] = np.arange(node.detail, node.detail + node.length)
        elif node.op == "take":
            readers[node] = node.detail.values
        else:
            readers[x] = np.arange(x.length)
    if nodes[-1] is x:
        readers[x] = np.arange(x.length)
    return readers
