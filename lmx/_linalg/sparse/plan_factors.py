"""Planning the two factorisations of a sparse Jacobian: Cholesky's of J'J, and the LU of J."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from lmx._linalg.sparse.blocks import Blocks
from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.fronts import Entries, Fronts
from lmx._linalg.sparse.normal_rows import NormalRows
from lmx._linalg.sparse.plan_fronts import Integers, plan_fronts, ranges_of
from lmx._linalg.sparse.sparse_lu import SparseLU
from lmx._linalg.sparse.sparse_matrix import SparseMatrix

_SHORT_ROW = 10  # blocks
_GRAPH_SHARE = 0.25  # of the room for the factor, which its graph may take
# The least sizes of an LU's pivots, beside the largest entry of their row, that are tried in turn.
_THRESHOLDS = (0.3, 0.03, 1e-3, 1e-8, 0.0)
_FAIR_DIAGONAL = 1e-4  # a diagonal above this is kept, since its pattern fills least


def plan_normal_rows(blocks: Blocks, most_entries: float, clock: Clock) -> NormalRows | None:
    """The plan for J'J without its long rows. None if its factor is too large, or time ran out."""
    incidence, heights = _incidence(blocks), np.diff(blocks.group_starts)
    widths = np.diff(incidence.indptr)
    is_long = _long_groups(widths, heights, blocks.count)
    joins = min(np.square(widths[~is_long], dtype=float).sum(), blocks.count**2)
    if joins > _GRAPH_SHARE * most_entries:
        return None
    long_rows, nodes = np.flatnonzero(np.repeat(is_long, heights)), np.asarray(blocks.of_column)
    short_rows = incidence[~is_long] if len(long_rows) else incidence
    graph = short_rows.T.tocsr() @ short_rows
    if len(long_rows):
        border = incidence[is_long]
        graph = sp.block_array([[graph, border.T], [border, None]], format="csr")
        own_nodes = blocks.count + np.repeat(np.arange(is_long.sum()), heights[is_long])
        nodes = np.concatenate([nodes, own_nodes])
    fronts = plan_fronts(graph, nodes, most_entries, clock)
    if fronts is None:
        return None
    groups = np.flatnonzero(~is_long & (widths > 0))
    return NormalRows(blocks, fronts, groups, _long_entries(blocks.matrix, fronts, long_rows))


def plan_lu(matrix: SparseMatrix, most_entries: float, clock: Clock) -> SparseLU | None:
    """None if J is singular by its pattern, its factors are too large, or time ran out."""
    starts, columns = np.asarray(matrix.starts), np.asarray(matrix.columns)
    n = len(starts) - 1
    rows = np.repeat(np.arange(n, dtype=np.intc), np.diff(starts))
    partners = _pair_up(starts, rows, columns, abs(np.asarray(matrix.values)))
    if partners is None:
        return None
    pattern = sp.csr_array((np.ones(len(columns), dtype=bool), columns, starts), (n, n))
    if (partners != np.arange(n)).any():
        pattern = pattern[np.argsort(partners)]
    fronts = plan_fronts(pattern + pattern.T, np.arange(n), most_entries / 2, clock)
    if fronts is None:
        return None
    positions = np.asarray(fronts.positions)
    down, across = positions[partners][rows], positions[columns]
    lower, upper = np.flatnonzero(down >= across), np.flatnonzero(down < across)
    return SparseLU(
        matrix,
        np.argsort(positions[partners]).astype(np.intc),
        Entries(fronts, lower, down[lower], across[lower]),
        Entries(fronts, upper, across[upper], down[upper]),
        clock,
    )


def _incidence(blocks: Blocks) -> Any:
    """The pattern of groups of rows by blocks of columns, as CSR."""
    starts = np.zeros(len(blocks.group_starts), dtype=np.intp)
    found = np.empty(len(blocks.matrix.columns), dtype=np.intc)
    blocks.list_by_group(starts, found)
    size, index = starts[-1], np.intc if starts[-1] < 2**31 else np.intp
    return sp.csr_array(
        (np.ones(size, dtype=bool), found[:size].copy(), starts.astype(index)),
        (len(starts) - 1, blocks.count),
    )


def _long_groups(widths: Integers, heights: Integers, block_count: int) -> Any:
    """One long row would fill J'J. The longest are kept out, but not so many as to double it."""
    if widths.max() <= _SHORT_ROW:
        return widths > _SHORT_ROW
    longest_first = np.argsort(-widths, kind="stable")
    beyond = longest_first[np.cumsum(heights[longest_first]) > max(block_count // 2, 1)]
    return widths > max(_SHORT_ROW, widths[beyond[0]] if len(beyond) else 0)


def _long_entries(matrix: SparseMatrix, fronts: Fronts, rows: Integers) -> Entries:
    """Each long row has an unknown of its own, and those come after the columns of J."""
    positions = np.asarray(fronts.positions)
    starts, sources = ranges_of(np.asarray(matrix.starts), rows)
    own = np.repeat(positions[len(positions) - len(rows) :], np.diff(starts))
    other = positions[np.asarray(matrix.columns)[sources]]
    return Entries(fronts, sources, np.maximum(own, other), np.minimum(own, other))


def _pair_up(starts: Integers, rows: Integers, columns: Integers, sizes: Any) -> Integers | None:
    """The unknown of each equation, such that the entry of each pair is large; or None."""
    n = len(starts) - 1
    if not (np.diff(starts).all() and np.isfinite(sizes).all()):
        return None
    largest = np.maximum.reduceat(sizes, starts[:n])[rows]
    if np.count_nonzero((rows == columns) & (sizes > _FAIR_DIAGONAL * largest)) == n:
        return np.arange(n)
    for threshold in _THRESHOLDS:
        large = sizes > threshold * largest
        graph = sp.csr_array((large[large], (rows[large], columns[large])), (n, n))
        partners = maximum_bipartite_matching(graph, "column")
        if partners.min() >= 0:
            return partners
    return None
