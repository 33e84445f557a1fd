"""The compiled equations of a model, which all models that differ only in their values share."""

import threading
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from lmx._expr.nodes import Node, in_order
from lmx._expr.program import Program
from lmx._expr.schedule import Stage, hoisted, schedule
from lmx._expr.tangents import Differentiation
from lmx._ode.layout import Layout, plan_layout
from lmx._ode.switches import Switch, Switches, sides_stage
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.equations import MOVING, TIME, ModelGraph
from lmx.networks._kinetics.laws import Structure
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.terms import monomial, summands

BUILDING = threading.RLock()  # a graph gains nodes from one thread at a time
_Made = TypeVar("_Made")


def system_of(model: Model) -> "System":
    """Made once for all the models that differ only in their values."""
    if "system" not in model.compiled:
        with BUILDING:
            model.compiled.setdefault("system", System(model))
    return model.compiled["system"]


def scalar_stage(nodes: list[Node], prepared: Any = ()) -> Stage:
    """One that gives each of those single numbers."""
    return Stage([(node, 1) for node in nodes], prepared)


class _built_once(cached_property[_Made]):
    """A cached property that takes `BUILDING`, and no lock of its own."""

    def __get__(self, system: Any, _: Any = None) -> Any:
        with BUILDING, np.errstate(all="ignore"):
            if self.attrname not in vars(system):
                vars(system)[self.attrname] = self.func(system)
        return vars(system)[self.attrname]


class Table(NamedTuple):
    """A program whose first stage is constant in time, and the place of each of its outputs."""

    program: Program
    places: Any


class Switching(NamedTuple):
    """The program has a timetable's two stages, and then the sides of the switches of the state."""

    program: Program
    sharp: list[Switch]
    of_the_state: list[Switch]


class System:
    """Programs for the graph of a model. Each is made when it is first needed.

    It `is_autonomous` if its equations do not name the time. `spare` holds the workspaces of
    motions that are gone.
    """

    def __init__(self, model: Model) -> None:
        self.nodes = nodes = ModelGraph(model)
        self.states, self.ids = nodes.states, nodes.ids
        self.places = {name: k for k, name in enumerate(self.ids)}
        self.zeroed = [self.places[name] for name in model.initial]
        free = [name for name, each in model.species.items() if not each.is_fixed]
        self.shown_species = np.array([self.places[name] for name in free], dtype=np.intp)
        self.compartments = {each.size for each in model.species.values()} & self.places.keys()
        self.is_species = np.array([name in model.species for name in self.states], dtype=bool)
        self.is_autonomous = not any(node.sources & 1 << TIME for node in nodes.change)
        self.shows_time = any(node.sources & 1 << TIME for node in nodes.shown + nodes.fluxes)
        self.spare: list[Any] = []
        self.kept: dict[Any, Any] = {}  # what other modules have derived from it
        self._laws: dict[bytes, Structure] = {}

    def ids_used_by(self, roots: list[Node]) -> set[str]:
        """Those whose given values the nodes depend on."""
        used = set(in_order(roots))
        return {name for name, node in self.nodes.given_nodes.items() if node in used}

    @_built_once
    def _entries(self) -> tuple[Any, Any, list[Node]]:
        return self.jacobian(self.nodes.change, list(self.nodes.state_nodes.values()))

    @_built_once
    def layout(self) -> Layout:
        return plan_layout(len(self.states), *self._entries[:2])

    def jacobian(self, outputs: list[Node], inputs: list[Node]) -> tuple[Any, Any, list[Node]]:
        """The row, the column and the node of each entry that is not zero."""
        graph = self.nodes.graph
        seeds = {node: {j: graph.one} for j, node in enumerate(inputs)}
        rows = Differentiation(graph, seeds).of(outputs)
        return (
            np.repeat(np.arange(len(rows), dtype=np.intp), [len(row) for row in rows]),
            np.array([j for row in rows for j in row], dtype=np.intp),
            [node for row in rows for node in row.values()],
        )

    @_built_once
    def _shared_terms(self) -> list[tuple[int, Any, Node]]:
        """Each state's row, the key of a term, and the constant by which the row has it."""
        nodes, entries = self.nodes, []
        for i, terms in enumerate(nodes.terms):
            for coefficient, flux in terms:
                varies = coefficient.sources & MOVING
                entries.append(
                    (i, (i, flux), nodes.graph.one) if varies else (i, flux, coefficient)
                )
        for i in range(len(nodes.terms), len(self.states)):
            for sign, term in summands(nodes.change[i]):
                number, key = monomial(term)
                entries.append((i, key, nodes.graph.constant(sign * number)))
        return entries

    @_built_once
    def dynamics(self) -> Program:
        """The stages of `Rates`: the start, the change, its Jacobian, and the gross change."""
        nodes, graph = self.nodes, self.nodes.graph
        gross = [
            sum([abs(term) for _, term in summands(each)], graph.zero) for each in nodes.change
        ]
        later = nodes.change, self._entries[2], gross
        constants = [*nodes.start, *[node for _, _, node in self._shared_terms]]
        prepared = hoisted([node for group in later for node in group], MOVING)
        return schedule(
            graph.inputs, [scalar_stage(constants, prepared), *map(scalar_stage, later)]
        )

    def table(self, outputs: list[Node]) -> Table:
        """The caller holds `BUILDING`."""
        order = sorted(range(len(outputs)), key=lambda k: bool(outputs[k].sources & MOVING))
        moving = [node for node in outputs if node.sources & MOVING]
        fixed = [node for node in outputs if not node.sources & MOVING]
        stages = [scalar_stage(fixed, hoisted(moving, MOVING)), scalar_stage(moving)]
        return Table(schedule(self.nodes.graph.inputs, stages), np.array(order, dtype=np.intp))

    @_built_once
    def report(self) -> Table:
        """Each variable, and each flux."""
        return self.table(self.nodes.shown + self.nodes.fluxes)

    @_built_once
    def beginning(self) -> Program:
        """Two stages: the initial state, and each coefficient of the reactions at the start."""
        coefficients = [node for row in self.nodes.coefficients for node in row]
        stages = [scalar_stage(self.nodes.start), scalar_stage(coefficients)]
        return schedule(self.nodes.graph.inputs, stages)

    @_built_once
    def switching(self) -> Switching | None:
        return self.switching_for(self.nodes.triggers)

    def switching_for(self, watched: list[Node]) -> Switching | None:
        """With the `watched` nodes' switches of the state. The caller holds `BUILDING`."""
        nodes = self.nodes
        if self.is_autonomous and not watched:
            return None
        roots, held = nodes.change + nodes.triggers, set(nodes.held)
        of_the_state = {node for name, node in nodes.state_nodes.items() if name not in held}
        timed = set()
        for node in in_order(roots):
            if not of_the_state.isdisjoint(node.args):
                of_the_state.add(node)
            elif node.sources & 1 << TIME:
                timed.add(node)
        switches = Switches(roots, nodes.time, timed, MOVING)
        others = Switches(watched, nodes.time, timed, MOVING).of_the_state
        others = [each for each in others if each.may_jump]
        if not (switches.timed or others):
            return None
        stages = [*switches.timetable_stages(), sides_stage(others)]
        program = schedule(nodes.graph.inputs, stages, longest_kept=0)
        return Switching(program, switches.sharp, others)

    @_built_once
    def responses(self) -> tuple[Any, Any, Program]:
        """The rows, the columns and the program of a Jacobian.

        It is of the change, the start, the variables and the fluxes, by the state, the given
        values and the activities.
        """
        nodes = self.nodes
        inputs = nodes.state_nodes, nodes.given_nodes, nodes.activity_nodes
        rows, columns, entries = self.jacobian(
            nodes.change + nodes.start + nodes.shown + nodes.fluxes,
            [node for group in inputs for node in group.values()],
        )
        return rows, columns, schedule(nodes.graph.inputs, [scalar_stage(entries)])

    def structure(self, coefficients: Vector) -> Structure:
        """The conserved totals of the states, for those constants of their shared terms."""
        key = coefficients.tobytes()
        if (structure := self._laws.get(key)) is None:
            columns: dict[Any, int] = {}
            places = [
                (i, columns.setdefault(term, len(columns))) for i, term, _ in self._shared_terms
            ]
            where = np.array(places, dtype=np.intp).reshape(-1, 2).T
            N = sp.csc_array((coefficients, where), (len(self.states), len(columns)))
            N.eliminate_zeros()
            structure = Structure(N)
            self._laws = {key: structure}
        return structure
