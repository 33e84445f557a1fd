"""The symbolic analysis of a sparse factorisation, made once for each pattern."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.fronts import Fronts
from lmx._linalg.sparse.ordering import MinimumDegree
from lmx._linalg.sparse.supernodes import Supernodes, number_in_postorder

Integers = NDArray[np.integer[Any]]

# A hub has so many neighbours that updating its degree would take most of the time. It goes last.
_HUB_OVER_MEDIAN = 20
_HUB_OVER_ROOT = 10
_LEAST_HUB = 100
_HUB_STAGE = 32  # the weight of the hubs that are eliminated together


def plan_fronts(graph: Any, nodes: Integers, most_entries: float, clock: Clock) -> Fronts | None:
    """The fronts for a symmetric pattern, or None if the factor is too large or time ran out.

    `graph` is the pattern between nodes, as CSR, and `nodes` gives the node of each unknown.
    Within a front, the unknowns keep the order of their nodes.
    """
    weights = np.bincount(nodes, minlength=graph.shape[0]).astype(np.intc)
    starts, neighbours = graph.indptr.astype(np.intp), graph.indices.astype(np.intc, copy=False)
    stages = _elimination_stages(starts, neighbours, weights, clock)
    if stages is None:
        return None
    tree = Supernodes(stages, np.argsort(stages, kind="stable").astype(np.intc), weights)
    if not tree.find_rows(starts, neighbours, most_entries, clock):
        return None
    front_of, parents, roots = _amalgamated(tree)
    node_order = np.argsort(front_of, kind="stable")
    node_places = _inverse(node_order)
    order = np.argsort(node_places[nodes], kind="stable").astype(np.intc)
    list_starts, entries = ranges_of(np.asarray(tree.list_starts), roots)
    lists = node_places[np.asarray(tree.lists)[entries]]
    below = sp.csr_array(
        (np.ones(len(lists), dtype=bool), lists, list_starts), (len(roots), len(weights))
    )
    below.sort_indices()
    fronts = Fronts(
        order, _inverse(order), _starts(np.bincount(front_of, weights, len(roots))), parents
    )
    fronts.lay_out(
        _starts(weights[node_order]),
        below.indices.astype(np.intc),
        list_starts,
        np.argsort(parents, kind="stable"),
    )
    return fronts


def factor_pattern(graph: Any) -> tuple[Integers, Any]:
    """A fill-reducing order for a pattern and its transpose, and L below its diagonal, as CSC."""
    graph, n, clock = graph.tocsr(), graph.shape[0], Clock()
    rows, columns = np.repeat(np.arange(n), np.diff(graph.indptr)), graph.indices.astype(np.intp)
    links = np.unique(np.concatenate([rows * n + columns, columns * n + rows]))
    links = links[links % (n + 1) != 0]
    if not len(links):
        return np.arange(n), sp.csc_array((n, n))
    starts, neighbours = links.searchsorted(np.arange(n + 1) * n), (links % n).astype(np.intc)
    weights = np.ones(n, dtype=np.intc)
    stages: Any = _elimination_stages(starts, neighbours, weights, clock)
    order = np.argsort(stages, kind="stable").astype(np.intc)
    places = _inverse(order)
    tree = Supernodes(places, order, weights)
    tree.find_rows(starts, neighbours, np.inf, clock)
    ends = np.asarray(tree.list_starts)
    rows = places[np.asarray(tree.lists)[: ends[-1]]]
    return order, sp.csc_array((np.ones(len(rows)), rows, ends), (n, n))


def ranges_of(starts: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """For the chosen rows of a CSR layout: their new starts, and the places of their entries."""
    lengths = starts[chosen + 1] - starts[chosen]
    new_starts = np.concatenate([[0], np.cumsum(lengths)])
    shifts = starts[chosen] - new_starts[:-1]
    return new_starts, np.repeat(shifts, lengths) + np.arange(new_starts[-1])


def _elimination_stages(
    starts: Integers, neighbours: Integers, weights: Integers, clock: Clock
) -> Integers | None:
    """For each node the stage at which it is eliminated, or None if time ran out."""
    degrees = np.diff(starts)
    most = min(_HUB_OVER_ROOT * np.sqrt(len(degrees)), _HUB_OVER_MEDIAN * np.median(degrees))
    is_hub = degrees > max(most, _LEAST_HUB)
    search = MinimumDegree(starts, neighbours, np.where(is_hub, 0, weights).astype(np.intc))
    if not search.run(clock):
        return None
    stages = np.asarray(search.stages())
    before = np.cumsum(weights[is_hub]) - weights[is_hub]
    stages[is_hub] = search.stage_count + np.unique(before // _HUB_STAGE, return_inverse=True)[1]
    return stages


def _amalgamated(tree: Supernodes) -> tuple[Integers, Integers, Integers]:
    """Merge small supernodes into fronts, and number those so that a subtree ends in its root.

    Returns the front of each node, and each front's parent and topmost supernode.
    """
    into = np.arange(tree.count, dtype=np.intc)
    sizes = np.zeros(tree.count + 1, dtype=np.intc)
    tree.merge(into, sizes)
    kept = np.flatnonzero(into == np.arange(tree.count)).astype(np.intc)
    parents = np.asarray(tree.parents)[kept]
    parents = np.where(parents < 0, -1, into[parents]).astype(np.intc)
    # The largest subtree goes first, which saves stack. Equal ones keep the user's order, in which
    # neighbours tend to share rows, and so the cache.
    first_nodes = np.asarray(tree.members)[np.asarray(tree.member_starts)[kept]]
    by_size = np.lexsort((first_nodes, -sizes[kept]))
    numbers = np.asarray(number_in_postorder(kept[by_size], parents[by_size], sizes))
    order = _inverse(numbers[kept])
    parents = np.where(parents < 0, -1, numbers[parents])[order].astype(np.intc)
    return numbers[into[np.asarray(tree.owners)]], parents, kept[order]


def _inverse(order: Integers) -> Integers:
    places = np.empty(len(order), dtype=np.intc)
    places[order] = np.arange(len(order))
    return places


def _starts(counts: Any) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intc)
