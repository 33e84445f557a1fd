"""The programs for the derivatives of a time course by some of a model's values."""

from typing import Any, NamedTuple

import numpy as np

from lmx._expr.nodes import Node, in_order
from lmx._expr.program import Program
from lmx._expr.schedule import schedule
from lmx.networks._kinetics.point import ModelPoint
from lmx.networks._kinetics.system import BUILDING, System, scalar_stage


class Slopes(NamedTuple):
    """The program gives entries of a Jacobian, by the state, the chosen values and the time."""

    program: Program
    rows: Any
    columns: Any
    shape: tuple[int, int]

    def along(self, point: ModelPoint, t: float, whole: Any, delays: Any) -> Any:
        """Their derivatives, with a row for each value.

        `whole` has the state and then its derivatives, as rows, and `delays` those of the time.
        """
        jacobian = np.zeros(self.shape)
        (jacobian[self.rows, self.columns],) = point.evaluate(self.program, t, whole[0])
        moves = np.hstack([whole[1:], np.eye(len(delays)), delays[:, None]])
        return moves @ np.nan_to_num(jacobian, posinf=0, neginf=0).T


class Response:
    """For those `ids`. `reported` is the table of the entries of the Jacobian of the report."""

    def __init__(self, system: System, ids: tuple[str, ...]) -> None:
        nodes, n, self._system, self.count = system.nodes, len(system.states), system, len(ids)
        given = [nodes.given_nodes[name] for name in ids]
        self._inputs = [*nodes.state_nodes.values(), *given, nodes.time]
        self._slopes: dict[str, Slopes] = {}
        rows, columns, entries = system.jacobian(nodes.change, given)
        self.pushes = schedule(nodes.graph.inputs, [scalar_stage(entries)])
        self.push_targets = columns * n + rows
        self.switching = system.switching_for(nodes.change + nodes.triggers)
        *self.reported_places, entries = system.jacobian(
            nodes.shown + nodes.fluxes, self._inputs[:-1]
        )
        self.reported = system.table(entries)
        switches = self.switching.sharp + self.switching.of_the_state if self.switching else []
        sides, gauges = [each.side for each in switches], [each.gauge for each in switches]
        self.gauges = schedule(nodes.graph.inputs, [scalar_stage(sides), scalar_stage(gauges)])
        self.gauges_of_events = [
            [
                k
                for k, each in enumerate(gauges)
                if each in used or used.issuperset(each.args or [each])
            ]
            for used in (set(in_order([trigger])) for trigger in nodes.triggers)
        ]

    def slopes(self, name: str, outputs: list[Node]) -> Slopes:
        """Of those nodes, which are kept by that name."""
        with BUILDING, np.errstate(all="ignore"):
            if name not in self._slopes:
                rows, columns, entries = self._system.jacobian(outputs, self._inputs)
                program = schedule(self._system.nodes.graph.inputs, [scalar_stage(entries)])
                shape = len(outputs), len(self._inputs)
                self._slopes[name] = Slopes(program, rows, columns, shape)
        return self._slopes[name]


def response_of(system: System, ids: tuple[str, ...]) -> Response:
    """The last one is kept, since a fit asks for the same again and again."""
    with BUILDING, np.errstate(all="ignore"):
        if system.kept.get("response", (None,))[0] != ids:
            system.kept["response"] = ids, Response(system, ids)
        return system.kept["response"][1]
