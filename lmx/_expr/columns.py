"""Treating a short axis as columns: each becomes a vector that is computed from what it gathers.

A function of (n, 3) arrays moves its numbers about between almost any two operations. By columns it
is pointwise from the gathered parameters on, as the residual of one block would be in C.
"""

import bisect
import itertools
from collections.abc import Generator
from typing import Any

import numpy as np

from lmx._expr.nodes import Access, Indices, Node, Table
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE, in_full

Request = tuple[Node, Table | None]  # some entries of a node, or all of them
Work = Generator[Request, Node, Node]
_REPEATED = 0.6  # with no more distinct entries than this part, those are computed and then spread


class Columns:
    """Rewrites the nodes that depend on the `moving` sources. No value changes."""

    def __init__(self, moving: int) -> None:
        self._moving = moving
        self._found: dict[Request, Node] = {}
        self._distinct: dict[tuple[Table, int], Any] = {}

    def of(self, node: Node, indices: Indices) -> Node:
        """Those entries of the node. A graph may be deep, so this keeps a stack of its own."""
        first = _request(node, indices)
        pending, answer = [(first, self._work(*first))], None
        while pending:
            request, work = pending[-1]
            try:
                needed = work.send(answer)  # type: ignore[arg-type]
            except StopIteration as end:
                answer = self._found[request] = end.value
                pending.pop()
            else:
                answer = self._found.get(needed)
                if answer is None:
                    pending.append((needed, self._work(*needed)))
        assert answer is not None
        return answer

    def _work(self, node: Node, table: Table | None) -> Work:
        indices: Any = None if table is None else table.values
        if not (node.sources & self._moving and node.args):
            return node if table is None else TAKE(node, indices)
        if node.op is TAKE or node.op is SLICE:
            own = node.detail.values if node.op is TAKE else np.arange(node.length) + node.detail
            return (yield _request(node.args[0], own if table is None else own[indices]))
        if table is None:
            return (yield from self._with_arguments(node, None))
        if node.op is CONCATENATE:
            starts = [0, *itertools.accumulate(node.detail)]
            k = bisect.bisect_right(starts, indices.min()) - 1
            if indices.max() < starts[k + 1]:
                return (yield _request(node.args[k], indices - starts[k]))
        distinct, spread = self._split(table, node.length)
        if 2 * len(distinct) <= node.length:  # or else the whole is no dearer, and is shared
            if node.op.access is Access.POINTWISE and spread is not None:
                return TAKE((yield _request(node, distinct)), spread)
            if node.op.access is Access.POINTWISE:
                return (yield from self._with_arguments(node, table))
            if (spelled := node.op.spelled_out(node)) is not None:
                return (yield spelled, table)
        return TAKE((yield node, None), indices)

    def _with_arguments(self, node: Node, table: Table | None) -> Work:
        args = []
        for arg in node.args:
            args.append((yield arg, table if arg.length > 1 else None))
        if table is None and tuple(args) == node.args:
            return node
        if node.op.access is Access.POINTWISE:
            return node.graph.apply(node.op.ufunc or node.op, *args, detail=node.detail)
        stored = tuple(in_full(new, old.length) for new, old in zip(args, node.args, strict=True))
        return node.graph.shared(node.op, stored, node.detail, node.length, node.is_complex)

    def _split(self, table: Table, length: int) -> tuple[Indices, Indices | None]:
        """The distinct indices, and where each index is among those if many are repeated."""
        if (table, length) not in self._distinct:
            is_used = np.zeros(length, dtype=bool)
            is_used[table.values] = True
            distinct = np.flatnonzero(is_used)
            is_repeated = len(distinct) <= _REPEATED * len(table.values)
            spread = (np.cumsum(is_used) - 1)[table.values] if is_repeated else None
            self._distinct[table, length] = distinct, spread
        return self._distinct[table, length]


def _request(node: Node, indices: Indices) -> Request:
    is_whole = node.length == 1 or (
        len(indices) == node.length and indices[0] == 0 and (indices[1:] > indices[:-1]).all()
    )
    return node, None if is_whole else Table(indices)
