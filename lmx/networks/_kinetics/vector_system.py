"""The equations of mass action as operations on whole vectors, which take no time to compile."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._expr.graph import Graph
from lmx._expr.nodes import Node
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE, in_full
from lmx._expr.operations.sums import SUM
from lmx._expr.schedule import Stage, schedule
from lmx._ode.layout import plan_layout
from lmx.networks._kinetics.laws import Structure

_MOST_FACTORS = 4  # a whole order up to this is a product


class VectorSystem:
    """What a `Trajectory` needs of a `System`. The values are c0, then kf, and then kr."""

    is_autonomous, shows_time, switching, zeroed = True, False, None, ()

    def __init__(self, F: Any, R: Any, species: tuple[str, ...], structure: Structure) -> None:
        (n, m), graph = F.shape, Graph()
        _, y, given, *_ = (graph.input(size) for size in (1, n, n + 2 * m, 1, 1))
        self.states, self._structure = species, structure
        self.nodes = SimpleNamespace(graph=graph, targets=())
        self.is_species = np.ones(n, dtype=bool)
        self.spare: list[Any] = []
        self.kept: dict[Any, Any] = {}
        members, orders = _factors(F, R)
        padded = CONCATENATE([y, graph.one], [n, 1])
        bases = [TAKE(padded, row) for row in members]
        factors = [base ** graph.constant(row) for base, row in zip(bases, orders, strict=True)]
        before, after = [SLICE(given, n, 2 * m)], [graph.one]
        for first, last in zip(factors, factors[::-1], strict=True):
            before.append(before[-1] * first)
            after.append(after[-1] * last)
        slopes = [
            before[j] * after[-2 - j] * (1 if (row == 1).all() else row * base ** (row - 1))
            for j, (base, row) in enumerate(zip(bases, orders, strict=True))
        ]
        forward, reverse = SLICE(before[-1], 0, m), SLICE(before[-1], m, m)
        N = sp.csr_array(R - F)
        rows, columns, entries = _jacobian(N, members, CONCATENATE(slopes, [2 * m] * len(slopes)))
        stages = [
            (SLICE(given, 0, n), n),
            (_product(N.data, N.indices, N.indptr, forward - reverse), n),
            (entries, len(rows)),
            (_product(abs(N.data), N.indices, N.indptr, abs(forward) + abs(reverse)), n),
        ]
        self.dynamics = schedule(graph.inputs, [Stage([each] * bool(each[1])) for each in stages])
        self.layout = plan_layout(n, rows, columns)
        graph.close()

    def structure(self, _: Any) -> Structure:
        return self._structure


def _factors(F: Any, R: Any) -> tuple[Any, Any]:
    """The species and the order of each one-way reaction's first factor, of its second, and so on.

    A factor that it lacks is the species after the last, which is one.
    """
    sides, n = [sp.csc_array(side) for side in (F, R)], F.shape[0]
    counts = np.concatenate([np.diff(side.indptr) for side in sides])
    owners = np.repeat(np.arange(len(counts)), counts)
    species, orders = (
        np.concatenate([getattr(each, key) for each in sides]) for key in ("indices", "data")
    )
    is_product = (orders % 1 == 0) & (orders <= _MOST_FACTORS)
    copies = np.where(is_product, orders, 1).astype(np.intp)
    owners, species, orders = (
        each.repeat(copies) for each in (owners, species, np.where(is_product, 1, orders))
    )
    places = np.arange(len(owners)) - owners.searchsorted(owners)
    shape = places.max(initial=0) + 1, len(counts)
    members, powers = np.full(shape, n), np.ones(shape)
    members[places, owners], powers[places, owners] = species, orders
    return members, powers


def _product(weights: Any, places: Any, edges: Any, vector: Node) -> Node:
    """Of a CSR matrix and the vector."""
    if not len(places):
        return vector.graph.zero
    return SUM(in_full(weights * TAKE(vector, places.astype(np.intp)), len(places)), edges)


def _jacobian(N: Any, members: Any, slopes: Node) -> tuple[Any, Any, Node]:
    """The row, the column and the value of each entry, from each rate's slope by each factor."""
    n, m = N.shape
    species = np.repeat(np.arange(n), np.diff(N.indptr))
    ways = np.concatenate([N.indices, N.indices + m])
    slot, term = np.nonzero(members[:, ways] < n)
    keys = np.tile(species, 2)[term] * n + members[slot, ways[term]]
    order = np.argsort(keys, kind="stable")
    keys, firsts = np.unique(keys[order], return_index=True)
    weights, places = np.concatenate([N.data, -N.data])[term], slot * 2 * m + ways[term]
    entries = _product(weights[order], places[order], np.append(firsts, len(order)), slopes)
    return keys // n, keys % n, entries
