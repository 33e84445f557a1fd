"""Differentiating a graph with respect to what each entry gathers, which gives the pattern too.

The Jacobian of a node is a sum of bands. A band has a node for its values, and for each of those a
row and a column. Moves and sums only renumber these, so a full row or column is as cheap as any.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.nodes import Access, Indices, Node, Table, in_order
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE
from lmx._expr.operations.sums import SUM

NO_COLUMN = -1  # of a value that is no entry, as where a row gathers a constant
_LEAST_FILL = 0.25  # of a concatenation: a band that covers less lists its rows
# With more bands than these, with and without rows, some entries may be in many of them.
_MOST_LISTED, _MOST_ALIGNED = 8, 64


class TooDenseError(Exception):
    """A Jacobian has so many `entries`, beyond the limit; or a step's pattern `is_unknown`."""

    def __init__(self, entries: float, is_unknown: bool = False) -> None:
        self.entries, self.is_unknown = entries, is_unknown


class Band(NamedTuple):
    """With no `rows`, it has a value for each row in order. One column then stands for them all."""

    rows: Table | None
    columns: Table

    @property
    def is_a_column(self) -> bool:
        return self.rows is None and len(self.columns.values) == 1

    def listed(self, length: int) -> tuple[Indices, Indices]:
        """Its rows and its columns, in a node that stands for that length."""
        if self.rows is not None:
            return self.rows.values, self.columns.values
        return np.arange(length), np.broadcast_to(self.columns.values, length)


Bands = dict[Band, Node]


class SparseDifferentiation:
    """By the input x. No node's Jacobian may have more than `limit` entries."""

    def __init__(self, x: Node, limit: float) -> None:
        self._x, self._limit = x, limit
        self._bands: dict[Node, Bands] = {x: {Band(None, Table(np.arange(x.length))): x.graph.one}}

    def of(self, nodes: Iterable[Node], lengths: Iterable[int]) -> list[Bands]:
        """Of each, as a vector of that length."""
        nodes = list(nodes)
        self._reach(nodes)
        return [self._spread(node, length) for node, length in zip(nodes, lengths, strict=True)]

    def _reach(self, nodes: list[Node]) -> None:
        moving, zero = self._x.sources, self._x.graph.zero
        for node in in_order(nodes, self._bands, lambda each: each.sources & moving):
            if node in self._bands:  # by way of one that was spelled out
                continue
            found = self._of_one(node) if node.sources & moving else {}
            found = {band: value for band, value in found.items() if value is not zero}
            self._require_room(sum(_size(band, node.length) for band in found))
            listed = sum(band.rows is not None for band in found)
            aligned = sum(band.rows is None and not band.is_a_column for band in found)
            is_crowded = listed > _MOST_LISTED or aligned > _MOST_ALIGNED
            self._bands[node] = self._coalesced(found, node.length) if is_crowded else found

    def _require_room(self, entries: float) -> None:
        if entries > self._limit:
            raise TooDenseError(entries)

    def _of_one(self, node: Node) -> Bands:
        op, given = node.op, [self._bands[arg] for arg in node.args]
        if op.access is Access.POINTWISE:
            return self._of_pointwise(node)
        if op is TAKE:
            return self._taken(given[0], node.args[0].length, node.detail.values)
        if op is SLICE:
            return self._taken(given[0], node.args[0].length, np.arange(node.length) + node.detail)
        if op is CONCATENATE:
            return self._joined(node)
        if op is SUM:
            return self._summed(node)
        if all(band.is_a_column for bands in given for band in bands):
            return _by_its_own_rule(node, given)
        if not any(given[k] for k in getattr(op, "positions", range(len(given)))):
            return {}
        spelled = op.spelled_out(node)
        if spelled is None:
            raise TooDenseError(node.length * float(self._x.length), True)
        self._reach([spelled])
        return self._spread(spelled, node.length)

    def _spread(self, node: Node, length: int) -> Bands:
        """A number that depends on many parameters passes them all to each entry."""
        bands = self._bands[node]
        if node.length == length or all(band.rows is None for band in bands):
            return bands
        return self._taken(bands, 1, np.zeros(length, dtype=np.intp))

    def _of_pointwise(self, node: Node) -> Bands:
        """A band that lists its rows meets the operation at those rows."""
        found: Bands = {}
        given = [self._spread(arg, node.length) for arg in node.args]
        for rows in dict.fromkeys(band.rows for bands in given for band in bands):
            own = [{b: value for b, value in bands.items() if b.rows == rows} for bands in given]
            there = node
            if rows is not None:
                args = tuple(TAKE(arg, rows.values) for arg in node.args)
                there = node.graph.shared(
                    node.op, args, node.detail, max(arg.length for arg in args), node.is_complex
                )
            found |= _by_its_own_rule(there, own)
        return found

    def _taken(self, bands: Bands, length: int, indices: Indices) -> Bands:
        found: Bands = {}
        for band, value in bands.items():
            if band.is_a_column:
                _add(found, band, TAKE(value, indices))
                continue
            rows, sources = None, indices
            if band.rows is not None:
                rows, sources = self._matches(band.rows.values, length, indices)
            columns = band.columns.values[sources]
            if len(columns) and columns.max() != NO_COLUMN:
                _add(found, _band(rows, columns), TAKE(value, sources))
        return found

    def _matches(self, rows: Indices, length: int, indices: Indices) -> tuple[Indices, Indices]:
        """Each pair of a place in `indices` and one in `rows` that hold the same number."""
        counts = np.bincount(rows, minlength=length)
        sizes = counts[indices]
        self._require_room(sizes.sum(dtype=float))
        shifts = (np.cumsum(counts) - counts)[indices] - (np.cumsum(sizes) - sizes)
        order = np.argsort(rows, kind="stable")
        places = np.repeat(np.arange(len(indices)), sizes)
        return places, order[shifts[places] + np.arange(len(places))]

    def _summed(self, node: Node) -> Bands:
        found: Bands = {}
        (arg,) = node.args
        groups = np.repeat(np.arange(node.length), np.diff(node.detail.values))
        for band, value in self._bands[arg].items():
            if band.is_a_column:
                _add(found, band, SUM(value, node.detail.values))
            else:
                rows, columns = band.listed(arg.length)
                _add(found, _band(groups[rows], columns), value)
        return found

    def _joined(self, node: Node) -> Bands:
        """The first band of each piece makes the first of the whole, and so on."""
        layers: list[list[Any]] = []
        listed, start = [], 0
        for arg, length in zip(node.args, node.detail, strict=True):
            depth = 0
            for band, value in self._spread(arg, length).items():
                if band.rows is not None:
                    listed.append((band.rows.values + start, band.columns.values, value))
                    continue
                if depth == len(layers):
                    layers.append([])
                layers[depth].append((start, length, band, value))
                depth += 1
            start += length
        found: Bands = {}
        for layer in layers:
            if sum(length for _, length, _, _ in layer) >= _LEAST_FILL * node.length:
                _add(found, *_aligned(layer, node.length))
            else:
                for first, length, band, value in layer:
                    rows, columns = band.listed(length)
                    listed.append((rows + first, columns, value))
        if listed:
            rows, columns, value = _end_to_end(listed)
            _add(found, _band(rows, columns), value)
        return found

    def _coalesced(self, bands: Bands, length: int) -> Bands:
        """With each entry once, but for those of whole columns."""
        found = {band: value for band, value in bands.items() if band.is_a_column}
        rows, columns, value = _end_to_end(
            [(*band.listed(length), each) for band, each in bands.items() if band not in found]
        )
        kept = np.flatnonzero(columns != NO_COLUMN)
        keys = rows[kept] * self._x.length + columns[kept]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        value = SUM(TAKE(value, kept[order]), np.append(firsts, len(order)))
        return found | {_band(rows[kept[order[firsts]]], columns[kept[order[firsts]]]): value}


def _by_its_own_rule(node: Node, given: list[Bands]) -> Bands:
    """Bands serve as the directions of forward mode, under numbers that are quicker to compare."""
    numbers = {band: k for k, band in enumerate(dict.fromkeys(b for each in given for b in each))}
    tangents = [{numbers[band]: value for band, value in bands.items()} for bands in given]
    bands = list(numbers)
    return (
        {bands[k]: value for k, value in node.op.tangents(node, tangents).items()} if bands else {}
    )


def _size(band: Band, length: int) -> int:
    return length if band.rows is None else len(band.rows.values)


def _band(rows: Indices | None, columns: Indices) -> Band:
    if rows is None and columns[0] == columns[-1] and (columns == columns[0]).all():
        columns = columns[:1]
    return Band(None if rows is None else Table(rows), Table(columns))


def _add(bands: Bands, band: Band, value: Node) -> None:
    bands[band] = bands[band] + value if band in bands else value


def _aligned(layer: list[Any], total: int) -> tuple[Band, Node]:
    """Where there is no column, any value will do."""
    values: list[Node] = []
    lengths: list[int] = []
    columns, end = np.full(total, NO_COLUMN), 0
    for start, length, band, value in layer:
        columns[start : start + length] = band.columns.values
        values += value if value.length == 1 else value.graph.zero, value
        lengths += start - end, length
        end = start + length
    return _band(None, columns), CONCATENATE([*values, values[-2]], [*lengths, total - end])


def _end_to_end(parts: list[Any]) -> tuple[Indices, Indices, Node]:
    rows, columns, values = zip(*parts, strict=True)
    return np.concatenate(rows), np.concatenate(columns), CONCATENATE(values, list(map(len, rows)))
