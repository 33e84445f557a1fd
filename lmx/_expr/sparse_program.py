"""The program of a function whose Jacobian is sparse, with the pattern that its graph implies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._expr.columns import Columns
from lmx._expr.machine import BLOCK
from lmx._expr.nodes import Node, in_order
from lmx._expr.operations.moves import CONCATENATE
from lmx._expr.program import Program
from lmx._expr.schedule import Scatter, Stage, hoisted, schedule
from lmx._expr.sparse_tangents import SparseDifferentiation
from lmx._linalg.sparse.assembly import assemble

# Derivatives may take so many nodes, and so many more for each of the function's own.
_NODES, _NODES_FOR_EACH = 5000, 100


def sparse_program(
    value: Node, m: int, x: Node, widths: Mapping[int, int], limit: float, moving: int = 0
) -> tuple[Program, Any]:
    """The last stage writes the entries of the pattern, row by row. There may be `limit` of them.

    `widths` has, for the size of an array that was flattened, the length of its short last axis.
    `moving` has any sources besides x that change after the first stage.
    """
    graph, columns = value.graph, Columns(x.sources)
    graph.limit = graph.size + _NODES + _NODES_FOR_EACH * len(in_order([value]))
    rows, nodes = [], []
    for start, piece, length in _pieces(value, m):
        width = widths.get(length, 1) if piece.length > 1 else 1
        for k in range(width):
            rows.append(np.arange(start + k, start + length, width))
            nodes.append(columns.of(piece, rows[-1] - start))
    jacobians = SparseDifferentiation(x, limit).of(nodes, map(len, rows))
    values, of_rows, of_columns = [], [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    for own, bands in zip(rows, jacobians, strict=True):
        for band, node in bands.items():
            listed, its_columns = band.listed(len(own))
            values.append(node)
            of_rows.append(own if band.rows is None else own[listed])
            of_columns.append(its_columns)
    starts, found, places = assemble(
        np.concatenate(of_rows), np.concatenate(of_columns), m, x.length
    )
    ends = np.cumsum([len(each) for each in of_rows])
    entries = [Scatter(node, places[ends[k] : ends[k + 1]]) for k, node in enumerate(values)]
    stages = [
        Stage(prepared=hoisted([*nodes, *values], x.sources | moving, np.inf)),
        Stage(scattered=list(map(Scatter, nodes, rows))),
        Stage(),
        Stage(scattered=entries),
    ]
    pattern = sp.csr_array((np.ones(len(found), dtype=bool), found, starts), (m, x.length))
    return schedule(graph.inputs, stages, BLOCK), pattern


def _pieces(value: Node, m: int) -> list[tuple[int, Node, int]]:
    """The start, the node and the length of each. Many short ones are better left together."""
    if value.op is not CONCATENATE or len(value.args) > m / 8:
        return [(0, value, m)]
    found, start = [], 0
    for arg, length in zip(value.args, value.detail, strict=True):
        found += [(start + first, node, size) for first, node, size in _pieces(arg, length)]
        start += length
    return found
