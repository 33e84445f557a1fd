"""Reading a table at places that are computed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lmx._expr.nodes import CONSTANT, Access, Assembler, Linear, Node
from lmx._expr.operations.moves import TAKE
from lmx._expr.operations.pointwise import by_parts


class _OfATable(Linear):
    """Its arguments are a table, and a number for each entry of the result."""

    access = Access.TABLE

    def __call__(self, table: Node, numbers: Node) -> Node:
        return table.graph.make(self, (table, numbers), None, numbers.length)

    def again(self, node: Node, *args: Node) -> Node:
        return self(*args)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        return (node.args[0].length,)


class _Search(_OfATable):
    """For each number, the last entry of a sorted table that is not above it, or else the first."""

    kernel, positions = "search", ()

    def __call__(self, table: Node, numbers: Node) -> Node:
        return table.graph.zero if table.length == 1 else super().__call__(table, numbers)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        table, x = args
        return np.where(np.isnan(x), 0, np.searchsorted(table[1:], x, side="right"))


class _Lookup(_OfATable):
    """The entries of the table at places that `SEARCH` gave."""

    kernel = "lookup"

    def __call__(self, table: Node, numbers: Node) -> Node:
        if table.length == 1:
            return table
        if numbers.op is CONSTANT:
            return TAKE(table, np.atleast_1d(numbers.value).astype(np.intp))
        if table.is_complex:
            return by_parts(lambda part: self(part, numbers), table)
        return super().__call__(table, numbers)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return args[0][args[1].astype(np.intp)]


SEARCH, LOOKUP = _Search(), _Lookup()
