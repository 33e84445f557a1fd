"""Differentiating a graph in forward mode, along many directions at once."""

from collections.abc import Iterable, Mapping

import numpy as np

from lmx._expr.nodes import Builder, Node, Tangents, in_order
from lmx._expr.operations.moves import SLICE, TAKE


class Differentiation:
    """The tangents of the nodes of a graph, from the `seeds`: those of some nodes, as given."""

    def __init__(self, graph: Builder, seeds: Mapping[Node, Tangents]) -> None:
        self._graph, self._tangents = graph, dict(seeds)
        self._sources = 0
        for node in seeds:
            self._sources |= node.sources

    def of(self, nodes: Iterable[Node]) -> list[Tangents]:
        """The tangents of each, or a `NoDerivativeError`."""
        nodes, zero, known = list(nodes), self._graph.zero, self._tangents
        for node in in_order(nodes, known, lambda each: each.sources & self._sources):
            found: Tangents = {}
            if node.sources & self._sources and node.args:
                found = node.op.tangents(node, [known[arg] for arg in node.args])
            known[node] = {k: each for k, each in found.items() if each is not zero}
        return [known[node] for node in nodes]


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
        if node.op.ufunc is not np.add and (node is not x or x in readers):
            count += bits.bit_count()
    return count


def _readers(x: Node, nodes: list[Node]) -> dict[Node, np.ndarray]:
    """The nodes that are just entries of x, and which. x is one only if it is used whole."""
    readers = {}
    for node in nodes:
        if x not in node.args:
            continue
        if node.op is SLICE:
            readers[node] = np.arange(node.detail, node.detail + node.length)
        elif node.op is TAKE:
            readers[node] = node.detail.values
        else:
            readers[x] = np.arange(x.length)
    if nodes[-1] is x:
        readers[x] = np.arange(x.length)
    return readers
