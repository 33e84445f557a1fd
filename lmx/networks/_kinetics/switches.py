"""The times at which a model's formulas jump, so that an integrator does not step over a pulse."""

import numpy as np

from lmx._expr.nodes import Node, in_order
from lmx._expr.program import Program
from lmx._expr.schedule import Stage, schedule
from lmx._expr.tangents import Differentiation
from lmx.networks._kinetics.equations import STATE, TIME, ModelGraph

_COMPARISONS = (np.less, np.less_equal, np.equal, np.maximum, np.minimum)
_ROUNDINGS = (np.floor, np.ceil, np.trunc)


def switch_program(nodes: ModelGraph) -> Program | None:
    """Its one stage gives the time until each switch, were its argument linear in time.

    None if no switch depends on time alone. Those that depend on the state are left to the
    integrator's control of errors.
    """
    graph, watched = nodes.graph, []
    for node in in_order(nodes.change):
        if node.sources & 1 << TIME and not node.sources & 1 << STATE:
            if node.op.ufunc in _COMPARISONS:
                watched.append((node.args[0] - node.args[1], False))
            elif node.op.ufunc in _ROUNDINGS:
                watched.append((node.args[0], True))
            elif node.op.ufunc is np.fmod:
                watched.append((node.args[0] / node.args[1], True))
            elif node.op.ufunc is np.absolute:
                watched.append((node.args[0], False))
    for node in in_order([value for value, _ in watched]):
        if (
            node.op.ufunc is np.sin or node.op.ufunc is np.cos
        ):  # a narrow window lies around a crest
            watched.append((node.args[0] / (np.pi / 2), True))
    if not watched:
        return None
    derivatives = Differentiation(graph, {nodes.time: {0: graph.one}}).of(
        each for each, _ in watched
    )
    waits: list[tuple[Node, int]] = []
    for (value, at_integers), tangents in zip(watched, derivatives, strict=True):
        slope = tangents.get(0, graph.zero)
        level = graph.apply(np.floor, value) + (slope > 0) if at_integers else graph.zero
        waits.append(((level - value) / slope, 1))
    return schedule(graph.inputs, [Stage(waits)])
