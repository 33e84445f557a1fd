"""The terms that an equation adds up. Equations that share terms may conserve a total."""

from collections import Counter
from typing import Any

import numpy as np

from lmx._expr.nodes import Node

_MOST_PARTS = 200  # of one sum or product: shared parts could make them countless


def summands(node: Node) -> list[tuple[float, Node]]:
    """The node as a sum, with a sign for each part."""
    done: list[tuple[float, Node]] = []
    pending = [(1.0, node)]
    while pending:
        sign, node = pending.pop()
        has_room = len(done) + len(pending) < _MOST_PARTS
        if has_room and (node.op.ufunc is np.add or node.op.ufunc is np.subtract):
            pending += (
                (sign, node.args[0]),
                (sign if node.op.ufunc is np.add else -sign, node.args[1]),
            )
        elif node.op.ufunc is np.multiply and node.args[0] is node.graph.minus_one:
            pending.append((-sign, node.args[1]))
        elif node is not node.graph.zero:
            done.append((sign, node))
    return done


def monomial(node: Node) -> tuple[float, Any]:
    """The node as a number times a product, and a key that is the same in any order of factors."""
    number, powers, pending = 1.0, Counter[Node](), [(node, 1)]
    for _ in range(_MOST_PARTS):
        if not pending:
            break
        node, power = pending.pop()
        if node.op.ufunc is np.multiply or node.op.ufunc is np.divide:
            pending += (
                (node.args[0], power),
                (node.args[1], -power if node.op.ufunc is np.divide else power),
            )
        elif node.real_number and 1e-9 < abs(node.real_number) < 1e9:
            number *= node.real_number**power
        else:
            powers[node] += power
    for node, power in pending:
        powers[node] += power
    return number, frozenset(powers.items())
