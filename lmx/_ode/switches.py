"""The switches of some formulas: where they jump, have a kink, or may hide a narrow pulse."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.nodes import Node, NoDerivativeError, UnsupportedError, in_order
from lmx._expr.operations.moves import SLICE
from lmx._expr.operations.pointwise import WHERE
from lmx._expr.operations.tables import LOOKUP, SEARCH
from lmx._expr.schedule import Stage
from lmx._expr.tangents import Differentiation

_EXTREMES = (np.maximum, np.minimum, np.fmax, np.fmin)
_OF_A_SIGN = (np.sign, np.heaviside)
_LOWER_EDGES = {np.floor: 0.0, np.ceil: -1.0, np.rint: -0.5}  # of the argument, from the result
_MOST_KINKS = 32  # in a vector of the state. More are left to the control of errors.
_WAVES = (np.sin, np.cos)


class Switch(NamedTuple):
    """The `side` changes when the `gauge` leaves the range from `low` to `high`."""

    side: Node
    gauge: Node
    low: Any = 0.0
    high: Any = 0.0
    may_jump: bool = True  # and does not only have a kink


def _comparisons(a: Node, b: Node, may_jump: bool = True) -> Iterator[Switch]:
    yield Switch(a < b, a - b, may_jump=may_jump)
    if may_jump:
        yield Switch(a <= b, a - b)


def _whole_part(gauge: Node) -> Switch:
    side = gauge.graph.apply(np.floor, gauge)
    return Switch(side, gauge, side, side + 1)


def _switches_of(node: Node) -> Iterator[Switch]:
    ufunc, args, graph = node.op.ufunc, node.args, node.graph
    if node.is_complex or any(arg.is_complex for arg in args):
        return
    if ufunc is np.less or ufunc is np.less_equal:
        yield Switch(node, args[0] - args[1])
    elif ufunc is np.equal:
        if not getattr(args[0].op, "is_truth", False):
            yield from _comparisons(args[0], args[1])
    elif ufunc in _EXTREMES:
        yield from _comparisons(args[0], args[1], False)
    elif ufunc in _OF_A_SIGN or ufunc is np.absolute:
        yield from _comparisons(args[0], graph.zero, ufunc is not np.absolute)
    elif ufunc is np.copysign or ufunc is np.arctan2:
        yield from _comparisons(args[ufunc is np.copysign], graph.zero)
    elif ufunc in _LOWER_EDGES:
        yield Switch(node, args[0], node + _LOWER_EDGES[ufunc], node + (_LOWER_EDGES[ufunc] + 1))
    elif ufunc is np.trunc:
        yield Switch(node, args[0], node - (node <= 0), node + (node >= 0))
    elif ufunc is np.floor_divide:
        yield Switch(node, args[0] / args[1], node, node + 1)
    elif ufunc is np.remainder or ufunc is np.fmod:
        turns = graph.apply(np.rint, (args[0] - node) / args[1])
        yield Switch(turns, args[0] / args[1], turns, turns + 1)
    elif node.op is SEARCH:
        table, x = args
        following = LOOKUP(SLICE(table, 1, table.length - 1), node)
        high = WHERE(node < table.length - 1, following, np.inf)
        yield Switch(node, x, LOOKUP(table, node), high, may_jump=x.length <= _MOST_KINKS)


def _crests(timed: list[Node], sharp: list[Switch], others: list[Switch], paces: "_Paces") -> Any:
    """A smooth pulse is built around a zero of the argument of some function, or around a turn."""
    found, is_timed = [], set(timed)
    turning = [each.gauge for each in sharp]
    for node in timed:
        ufunc, args = node.op.ufunc, node.args
        if any(arg.is_complex for arg in args) or ufunc is None or ufunc in _WAVES:
            continue
        if (len(set(args)) == 1 or ufunc is np.power) and args[0].args:
            found.append(Switch(args[0] < 0, args[0]))
            turning += args[:1] * (ufunc is np.exp)
        elif ufunc in (np.multiply, np.divide) and all(paces.moves(arg) for arg in args):
            turning.append(node)
    for pace in map(paces.of, turning):
        if pace is not None and paces.moves(pace):
            found.append(Switch(pace.graph.apply(np.sign, pace), pace))
    for node in in_order([each.gauge for each in sharp + others + found]):
        if node.op.ufunc in _WAVES and node in is_timed and not node.is_complex:
            found.append(_whole_part(node.args[0] * (2 / np.pi)))
    return found


class _Paces:
    """Derivatives by time."""

    def __init__(self, time: Node) -> None:
        self._time = time
        self._differentiation = Differentiation(time.graph, {time: {0: time.graph.one}})

    def moves(self, node: Node) -> bool:
        return bool(node.sources & self._time.sources)

    def of(self, node: Node) -> Node | None:
        """None if it is zero, or has no formula."""
        try:
            return self._differentiation.of([node])[0].get(0)
        except (NoDerivativeError, UnsupportedError):
            return None


def _each_once(switches: Sequence[Switch]) -> list[Switch]:
    return list({each.side: each for each in switches if each.side.sources}.values())


class Switches:
    """Those of the `roots`. Of the nodes with `moving` sources, some are `timed` alone.

    The `timed` switches begin with the `sharp` ones. The others are `of_the_state`.
    In each list a cause comes before its effects.
    """

    def __init__(self, roots: Sequence[Node], time: Node, timed: set[Node], moving: int) -> None:
        self._paces, nodes = _Paces(time), in_order(roots, (), lambda node: node.sources & moving)
        nodes = [node for node in nodes if node.sources & moving and node.args]
        of_time = [node for node in nodes if node in timed]
        self.sharp = _each_once([each for node in of_time for each in _switches_of(node)])
        others = [each for node in nodes if node not in timed for each in _switches_of(node)]
        self.of_the_state = _each_once(
            [each for each in others if each.may_jump or each.side.length <= _MOST_KINKS]
        )
        self.timed = _each_once(self.sharp + _crests(of_time, self.sharp, others, self._paces))

    def timetable_stages(self) -> list[Stage]:
        """The sides of the timed switches; and the times to their edges, at their present pace."""
        waits = [
            ((edge - each.gauge) / pace, each.side.length)
            for each in self.timed
            if (pace := self._paces.of(each.gauge)) is not None
            for edge in dict.fromkeys((each.low, each.high))
        ]
        return [sides_stage(self.timed), Stage(waits)]


def sides_stage(switches: Sequence[Switch]) -> Stage:
    """One that gives the side of each."""
    return Stage([(each.side, each.side.length) for each in switches])


def count_sides(switches: Sequence[Switch]) -> int:
    """The size of that stage."""
    return sum(each.side.length for each in switches)
