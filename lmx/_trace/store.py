"""The memory of a traced array, which its views share and assignments change."""

import bisect
from collections.abc import Callable

import numpy as np

from lmx._expr.nodes import Indices, Node
from lmx._expr.operations.moves import CONCATENATE, TAKE, entry

_FEW_RUNS = 4  # for each piece: so many are joined as they come, with no table of places
_LONG_READ = 16  # pieces: a read of more may be one of a growing history
_ENTRIES_FOR_A_STEP = 200  # of a table, which cost as much as one step of the trace


class Store:
    """Every node that was written to it, and for each entry its place in all of those together.

    So an assignment costs as much as the entries that it sets, and adds nothing to the graph.
    `spend` is told of the work that a read takes. `epoch` is that of the array's making.
    """

    __slots__ = "_history _joined _pieces _places _size _spend _starts epoch version".split()

    def __init__(self, node: Node, size: int, epoch: int, spend: Callable[[float], None]) -> None:
        self._size, self.epoch, self._spend, self.version = size, epoch, spend, 0
        self._begin_with(node)

    def _begin_with(self, node: Node) -> None:
        self._pieces, self._starts = [node], [0, self._size]
        self._places: Indices | None = None  # while they are those of the one piece
        self._history, self._joined = node, 0  # the first so many pieces, as one node

    def write(self, entries: Indices | None, node: Node) -> None:
        """None stands for all the entries, in order."""
        if entries is None:
            self.version += 1
            self._begin_with(node)
            return
        start = self._starts[-1]
        self.point(entries, np.arange(start, start + len(entries)))
        self._pieces.append(node)
        self._starts.append(start + len(entries))

    def places(self, entries: Indices) -> Indices:
        """Where those entries are now. `point` can bring them back after other writes to some."""
        return entries if self._places is None else self._places[entries]

    def point(self, entries: Indices, places: Indices) -> None:
        if self._places is None:
            self._places = np.arange(self._size)
        self._places[entries], self.version = places, self.version + 1

    def read(self, entries: Indices | None) -> Node:
        """The same for a read."""
        if entries is not None and not len(entries):
            return self._pieces[0].graph.zero
        if self._places is None:
            return self._pieces[0] if entries is None else TAKE(self._pieces[0], entries)
        places = self._places if entries is None else self._places[entries]
        is_long = min(len(places), len(self._pieces)) > _LONG_READ and (
            bisect.bisect(self._starts, places.max()) - bisect.bisect(self._starts, places.min())
            > _LONG_READ
        )
        if is_long and self._joined:
            return self._read_history(places)
        self._joined = self._joined or int(is_long)
        return gather(self._pieces, self._starts, places)

    def _read_history(self, places: Indices) -> Node:
        """A loop that reads all that it has written then adds two nodes a step, not a node a piece.

        The first long read is often the only one, and does without this.
        """
        first, self._joined = self._joined, len(self._pieces)
        lengths = [self._starts[first], *np.diff(self._starts[first:]).tolist()]
        self._history = CONCATENATE([self._history, *self._pieces[first:]], lengths)
        self._spend(self._starts[-1] / _ENTRIES_FOR_A_STEP)
        return TAKE(self._history, places)

    def read_one(self, index: int) -> Node:
        place = index if self._places is None else int(self._places[index])
        k = bisect.bisect_right(self._starts, place) - 1
        return entry(self._pieces[k], place - self._starts[k])


def gather(pieces: list[Node], starts: list[int], places: Indices) -> Node:
    """Entries of the vector in which each piece begins at its start."""
    if not len(places):
        return pieces[0].graph.zero
    first, end = bisect.bisect(starts, places.min()) - 1, bisect.bisect(starts, places.max())
    owners = np.searchsorted(starts[first:end], places, side="right") + (first - 1)
    changes = np.flatnonzero(owners[1:] != owners[:-1])
    if len(changes) + 2 > _FEW_RUNS * (end - first):
        order = np.argsort(owners.astype(np.min_scalar_type(end)), kind="stable")  # by radix
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        return TAKE(gather(pieces, starts, places[order]), inverse)
    edges = [0, *(changes + 1).tolist(), len(places)]
    runs = [
        TAKE(pieces[owners[low]], places[low:high] - starts[owners[low]])
        for low, high in zip(edges, edges[1:], strict=False)
    ]
    return CONCATENATE(runs, np.diff(edges).tolist())
