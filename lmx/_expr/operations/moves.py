"""Operations that only move entries."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmx._expr.nodes import (
    CONSTANT,
    Access,
    Assembler,
    Indices,
    Linear,
    Node,
    Operation,
    Table,
    Tangents,
    in_order,
)
from lmx._expr.operations.pointwise import COMPLEX, by_parts, parts

_SHORT = 32  # entries, as of parameters that are scaled together and then unpacked


class _Slice(Linear):
    """So many consecutive entries. `detail` is the first."""

    kernel, access = "slice", Access.TABLE

    def __call__(self, node: Node, first: int, count: int) -> Node:
        while node.op is CONCATENATE and node.length > count:
            starts = [0, *itertools.accumulate(node.detail)]
            k = bisect.bisect_right(starts, first) - 1
            if first + count > starts[k + 1]:
                break
            node, first = node.args[k], first - starts[k]
        if node.length in (1, count):
            return node
        if node.op is CONSTANT:
            return node.graph.constant(self.value(first, count, node.value))
        if node.is_complex:
            return by_parts(lambda part: self(part, first, count), node)
        if node.op is self:
            return self(node.args[0], node.detail + first, count)
        if node.op is TAKE:
            return TAKE(node.args[0], node.detail.values[first : first + count])
        return node.graph.make(self, (node,), first, count)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return args[0][detail : detail + length]

    def again(self, node: Node, *args: Node) -> Node:
        return self(args[0], node.detail, node.length)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return (node.detail,)


class _Take(Linear):
    """The entries at some valid places, of which there is at least one. `detail` is their table."""

    kernel, access = "take", Access.TABLE

    def __call__(self, node: Node, indices: Indices) -> Node:
        if node.length == 1:
            return node
        if node.op is self:
            return self(node.args[0], node.detail.values[indices])
        if node.op is SLICE:
            return self(node.args[0], indices + node.detail)
        first, last, count = int(indices[0]), int(indices[-1]), len(indices)
        if first == last and (indices == first).all():
            return SLICE(node, first, 1)
        if last - first == count - 1 and (indices[1:] > indices[:-1]).all():
            return SLICE(node, first, count)
        if node.op is CONSTANT:
            return node.graph.constant(node.value[indices])
        if node.is_complex:
            return by_parts(lambda part: self(part, indices), node)
        return node.graph.make(self, (node,), Table(indices.astype(np.intp)), count)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return args[0][detail.values]

    def again(self, node: Node, *args: Node) -> Node:
        return self(args[0], node.detail.values)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return (code.table(node.detail.values),)


class _Concatenate(Operation):
    """Nodes, one after another. `detail` has the lengths that they stand for."""

    kernel = "copy"

    def __call__(self, nodes: Sequence[Node], lengths: Sequence[int]) -> Node:
        if any(node.is_complex for node in nodes):
            return by_parts(lambda *parts: self(parts, lengths), *nodes)
        pieces: list[Node] = []
        sizes: list[int] = []
        for node, length in zip(nodes, lengths, strict=True):
            if pieces and node is pieces[-1] and node.length == 1:
                sizes[-1] += length
            elif length:
                pieces.append(node)
                sizes.append(length)
        graph = nodes[0].graph
        if len(pieces) < 2:
            return pieces[0] if pieces else graph.zero
        return graph.make(self, tuple(pieces), tuple(sizes), sum(sizes))

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return np.concatenate([np.full(size, arg) for size, arg in zip(detail, args, strict=True)])

    def tangents(self, node: Node, given: Sequence[Tangents]) -> Tangents:
        """In time that follows the pieces whose tangent is not zero."""
        zero, start = node.graph.zero, 0
        pieces: dict[int, list[tuple[Node, int]]] = {}
        ends: dict[int, int] = {}
        for tangents, length in zip(given, node.detail, strict=True):
            for k, tangent in tangents.items():
                pieces.setdefault(k, []).extend([(zero, start - ends.get(k, 0)), (tangent, length)])
                ends[k] = start + length
            start += length
        return {
            k: self(*zip(*pairs, (zero, start - ends[k]), strict=True))
            for k, pairs in pieces.items()
        }

    def emit(self, node: Node, code: Assembler, out: Any, operands: Sequence[Any]) -> None:
        base, offset = out[:2]
        for operand, length in zip(operands, node.detail, strict=True):
            code.add(self.kernel, length, (base, offset, 1, 1), [operand])
            offset += length


SLICE, TAKE, CONCATENATE = _Slice(), _Take(), _Concatenate()


def in_full(node: Node, length: int) -> Node:
    """With each entry stored, although they may all be the same."""
    if node.length == length:
        return node
    if node.is_complex:
        stored = tuple(in_full(part, length) for part in parts(node))
        return node.graph.shared(COMPLEX, stored, None, length, True)
    return node.graph.shared(CONCATENATE, (node,), (length,), length)


def pick(node: Node, indices: Indices) -> Node:
    """The value of `TAKE`, computed from those entries of the node's arguments.

    That undoes a broadcast, so that each term of a sum depends on its own parameters only.
    """
    graph = node.graph
    picked = graph.known.setdefault((pick, Table(indices.astype(np.intp))), {})

    def passes(each: Node) -> bool:
        return each.length > 1 and each.op.access is Access.POINTWISE

    for each in in_order([node], picked, passes):
        if passes(each):
            args = [picked[arg] for arg in each.args]
            picked[each] = graph.apply(each.op.ufunc or each.op, *args, detail=each.detail)
        else:
            picked[each] = TAKE(each, indices)
    return picked[node]


def entry(node: Node, index: int) -> Node:
    """One entry. That of a short vector depends on its own parameters only."""
    if node.length <= _SHORT and node.op.access is Access.POINTWISE:
        return pick(node, np.array([index]))
    return SLICE(node, index, 1)
