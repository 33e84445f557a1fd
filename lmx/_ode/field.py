"""The programs of a right-hand side that is part of an expression graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lmx._expr.graph import Graph
from lmx._expr.nodes import (
    CONSTANT,
    Node,
    NoDerivativeError,
    TooLargeError,
    UnsupportedError,
    in_order,
)
from lmx._expr.operations.calls import Call
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE
from lmx._expr.operations.pointwise import COMPLEX, parts
from lmx._expr.program import Program
from lmx._expr.schedule import Stage, hoisted, schedule
from lmx._expr.sparse_program import sparse_program
from lmx._expr.sparse_tangents import TooDenseError
from lmx._expr.tangents import Differentiation
from lmx._linalg.formats import indices
from lmx._ode.layout import Layout, plan_layout
from lmx._ode.switches import Switches, count_sides, sides_stage

_MOST_ENTRIES = 2e7  # of a Jacobian that is listed


@dataclass(frozen=True, eq=False)
class Field:
    """f(t, y), which also reads `parameters`, which sensitivities are taken by, and `data`.

    The programs' inputs are y with the parameters after it, a direction in those, the time, the
    data, and a direction in time. The stages of `program` prepare, give f, prepare again, and give
    the derivatives. Those are the entries at `rows` and `columns`, or else the product with the
    direction if it `is_seeded`. The stages of `switches` are a timetable's two, the sides of the
    switches of the state, and the derivatives of the gauges of the `sharp` timed ones and of those.
    """

    n: int
    parameters: int
    data: int
    program: Program
    has_derivatives: bool
    is_seeded: bool
    rows: Any
    columns: Any
    layout: Layout
    switches: Program | None
    sharp: int
    hides_switches: bool  # whether time passes through a call


class Body:
    """The part of a graph that leads from `time` and `state` to `value`, which are real.

    `moving` marks their sources. What it reads from the rest is `varying`, if it has those
    sources, or else `fixed`. Bodies with the same `key` have the same field.
    """

    def __init__(self, value: Node, time: Node, state: Node, moving: int, varying: int) -> None:
        self._value, self._time, self._state = value, time, state
        self._nodes = in_order([value], (time, state), lambda node: node.sources & moving)
        self._inner = {node for node in self._nodes if node.sources & moving}
        read = [node for node in self._nodes if node not in self._inner and node.op is not CONSTANT]
        self.varying = [node for node in read if node.sources & varying]
        self.fixed = [node for node in read if not node.sources & varying]
        numbers = {node: k for k, node in enumerate([time, state, *self._nodes])}

        def description(node: Node) -> Any:
            if node in self._inner:
                return node.op, node.detail, node.length, *[numbers[arg] for arg in node.args]
            if node.op is CONSTANT:
                return node
            return node.length, node.is_complex, bool(node.sources & varying)

        self.key = state.length, numbers[value], *map(description, self._nodes)

    def field(self) -> Field:
        graph, n = Graph(), self._state.length
        size = n + sum(map(_doubles, self.varying))
        z, seed, time = graph.input(size), graph.input(size), graph.input()
        data, time_seed = graph.input(sum(map(_doubles, self.fixed)) or 1), graph.input()
        copies = {self._time: time, self._state: SLICE(z, 0, n)}
        copies |= _unpacked(self.varying, z, n) | _unpacked(self.fixed, data, 0)
        of_the_state = {self._state}
        for node in self._nodes:
            if node not in copies:
                copies[node] = _copy(node, graph, [copies[arg] for arg in node.args])
            if node in self._inner and not of_the_state.isdisjoint(node.args):
                of_the_state.add(node)
        value, moving = copies[self._value], z.sources | time.sources
        timed = {copies[node] for node in self._inner - of_the_state}
        switches = Switches([value], time, timed, moving)
        program, pattern, has_derivatives = _program(value, n, z, seed, moving)
        rows, columns = map(indices, pattern or np.divmod(np.arange(n * n), n))
        seeds = {z: {0: seed}, time: {0: time_seed}} if has_derivatives else {}
        found = Field(
            n,
            size - n,
            data.length,
            program,
            has_derivatives,
            pattern is None,
            rows,
            columns,
            plan_layout(n, rows[columns < n], columns[columns < n]),
            _switch_program(switches, graph, seeds),
            count_sides(switches.sharp),
            any(isinstance(node.op, Call) for node in timed),
        )
        graph.close()
        return found


def _doubles(node: Node) -> int:
    return node.length * (1 + node.is_complex)


def packed(nodes: list[Node], graph: Any) -> Node:
    """One after another, as the inputs of a field have them."""
    pieces = [(part, each.length) for each in nodes for part in parts(each)[: 1 + each.is_complex]]
    return CONCATENATE(*zip(*pieces, strict=True)) if pieces else graph.zero


def _unpacked(nodes: list[Node], vector: Node, start: int) -> dict[Node, Node]:
    found = {}
    for node in nodes:
        found[node] = SLICE(vector, start, node.length)
        if node.is_complex:
            found[node] = COMPLEX(found[node], SLICE(vector, start + node.length, node.length))
        start += _doubles(node)
    return found


def _copy(node: Node, graph: Graph, args: list[Node]) -> Node:
    if node.op is CONSTANT:
        return graph.constant(node.value)
    if node.op is SLICE or node.op is TAKE:
        return node.op.again(node, *args)
    return graph.shared(node.op, tuple(args), node.detail, node.length, node.is_complex)


def _program(value: Node, n: int, z: Node, seed: Node, moving: int) -> tuple[Program, Any, bool]:
    """With the rows and the columns of the entries that it gives, and whether it has any slopes."""
    graph, pattern, has_derivatives = z.graph, None, True
    try:
        if (rates := _scalars(value, n, z)) is not None:
            pattern, slopes = _entries_of_scalars(rates, z)
        else:
            try:
                program, csr = sparse_program(value, n, z, {}, _MOST_ENTRIES, moving)
                return program, (np.repeat(np.arange(n), np.diff(csr.indptr)), csr.indices), True
            except (TooDenseError, TooLargeError):
                graph.limit = np.inf
                (tangents,) = Differentiation(graph, {z: {0: seed}}).of([value])
                slopes = [(tangents.get(0, graph.zero), n)]
    except (NoDerivativeError, UnsupportedError):
        slopes, has_derivatives = [], False
    finally:
        graph.limit = np.inf
    nodes = [node for node, _ in slopes]
    stages = [
        Stage(prepared=hoisted([value, *nodes], moving | seed.sources)),
        Stage([(value, n)]),
        Stage(prepared=() if pattern else hoisted(nodes, seed.sources, np.inf)),
        Stage(slopes),
    ]
    return schedule(graph.inputs, stages), pattern, has_derivatives


def _scalars(value: Node, n: int, z: Node) -> list[Node] | None:
    """The node of each rate, if they are all computed from single numbers."""
    rates = list(value.args) if value.op is CONCATENATE else [value]
    if any(node.length > 1 and node is not z for node in in_order(rates)) or z in rates:
        return None
    counts = value.detail if value.op is CONCATENATE else [n]
    return [rate for rate, count in zip(rates, counts, strict=True) for _ in range(count)]


def _entries_of_scalars(rates: list[Node], z: Node) -> tuple[Any, list[tuple[Node, int]]]:
    seeds = {SLICE(z, j, 1): {j: z.graph.one} for j in range(z.length)}
    by_row = Differentiation(z.graph, seeds).of(rates)
    rows = [i for i, row in enumerate(by_row) for _ in row]
    columns = [j for row in by_row for j in row]
    return (rows, columns), [(node, 1) for row in by_row for node in row.values()]


def _switch_program(switches: Switches, graph: Graph, seeds: Any) -> Program | None:
    others = switches.of_the_state
    if not (switches.timed or others):
        return None
    watched = switches.sharp + others
    slopes = Differentiation(graph, seeds).of(each.gauge for each in watched)
    gauges = [
        (slope.get(0, graph.zero), each.side.length)
        for slope, each in zip(slopes, watched, strict=True)
    ]
    stages = [*switches.timetable_stages(), sides_stage(others), Stage(gauges)]
    return schedule(graph.inputs, stages, longest_kept=0)  # so that each stage stands alone
