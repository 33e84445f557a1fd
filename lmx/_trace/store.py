"""The memory of a traced array, which its views share and assignments change."""

import bisect

import numpy as np

from lmx._expr.graph import Graph, Indices
from lmx._expr.nodes import Node

_FEW_RUNS = 4  # for each piece: so many are joined as they come, with no table of places


class Store:
    """Every node that was written to it, and for each entry its place in all of those together.

    So an assignment costs as much as the entries that it sets, and adds nothing to the graph.
    """

    __slots__ = ("_pieces", "_places", "_size", "_starts", "graph", "version")

    def __init__(self, graph: Graph, node: Node, size: int) -> None:
        self.graph, self._size, self.version = graph, size, 0
        self._pieces, self._starts = [node], [0, size]
        self._places: Indices | None = None  # while they are those of the one piece

    def write(self, entries: Indices | None, node: Node) -> None:
        """None stands for all the entries, in order."""
        self.version += 1
        if entries is None:
            self._pieces, self._starts, self._places = [node], [0, self._size], None
            return
        if self._places is None:
            self._places = np.arange(self._size)
        start = self._starts[-1]
        self._places[entries] = np.arange(start, start + len(entries))
        self._pieces.append(node)
        self._starts.append(start + len(entries))

    def read(self, entries: Indices | None) -> Node:
        """The same for a read."""
        if entries is not None and not len(entries):
            return self.graph.zero
        if self._places is None:
            return self._pieces[0] if entries is None else self.graph.take(self._pieces[0], entries)
        places = self._places if entries is None else self._places[entries]
        return gather(self.graph, self._pieces, self._starts, places)

    def read_one(self, entry: int) -> Node:
        place = entry if self._places is None else int(self._places[entry])
        k = bisect.bisect_right(self._starts, place) - 1
        return self.graph.entry(self._pieces[k], place - self._starts[k])


def gather(graph: Graph, pieces: list[Node], starts: list[int], places: Indices) -> Node:
    """Entries of the vector in which each piece begins at its start."""
    if not len(places):
        return graph.zero
    owners = np.searchsorted(starts, places, side="right") - 1
    edges = [0, *(np.flatnonzero(np.diff(owners)) + 1).tolist(), len(places)]
    if len(edges) > _FEW_RUNS * len(pieces):
        order = np.argsort(owners, kind="stable")
        return graph.take(gather(graph, pieces, starts, places[order]), np.argsort(order))
    runs = [
        graph.take(pieces[owners[first]], places[first:end] - starts[owners[first]])
        for first, end in zip(edges, edges[1:], strict=False)
    ]
    return graph.concatenate(runs, np.diff(edges).tolist())
