"""The compiled equations of a model, and their evaluation for one set of values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._expr.machine import Machine
from lmx._expr.nodes import Node, in_order
from lmx._expr.program import Program
from lmx._expr.schedule import Stage, hoisted, schedule
from lmx._expr.tangents import Differentiation
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.equations import ACTIVITIES, GIVEN, MOVING, STATE, TIME, ModelGraph
from lmx.networks._kinetics.laws import Structure
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.rates import Rates
from lmx.networks._kinetics.signs import Signs, find_signs
from lmx.networks._kinetics.switches import switch_program
from lmx.networks._kinetics.terms import monomial, summands

JUST_BEGUN = 1e-100  # a time that is after zero, for a formula that jumps there
_JUST_AFTER = 1e-12  # of the time: far enough past a switch for rounding not to matter


def system_of(model: Model) -> "System":
    """Made once for all the models that differ only in their values."""
    if "system" not in model.compiled:
        model.compiled["system"] = System(model)
    return model.compiled["system"]


def _stage(nodes: list[Node], prepared: Any = ()) -> Stage:
    return Stage([(node, 1) for node in nodes], prepared)


class System:
    """Programs for the graph of a model. Each is made when it is first needed."""

    def __init__(self, model: Model) -> None:
        self.nodes = nodes = ModelGraph(model)
        self.states, self.ids = nodes.states, nodes.ids
        self.is_autonomous = not any(node.sources & 1 << TIME for node in nodes.change)
        self._laws: dict[bytes, Structure] = {}

    def ids_used_by(self, roots: list[Node]) -> set[str]:
        """Those whose given values the nodes depend on."""
        used = set(in_order(roots))
        return {name for name, node in self.nodes.given_nodes.items() if node in used}

    @cached_property
    def _entries(self) -> tuple[Any, Any, list[Node]]:
        return self._jacobian(self.nodes.change, list(self.nodes.state_nodes.values()))

    def _jacobian(self, outputs: list[Node], inputs: list[Node]) -> tuple[Any, Any, list[Node]]:
        """The row, the column and the node of each entry that is not zero."""
        graph = self.nodes.graph
        seeds = {node: {j: graph.one} for j, node in enumerate(inputs)}
        with np.errstate(all="ignore"):
            rows = Differentiation(graph, seeds).of(outputs)
        return (
            np.repeat(np.arange(len(rows), dtype=np.intp), [len(row) for row in rows]),
            np.array([j for row in rows for j in row], dtype=np.intp),
            [node for row in rows for node in row.values()],
        )

    @cached_property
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

    @cached_property
    def dynamics(self) -> Program:
        """The stages of `Rates`: the start, the change, its Jacobian, and the gross change."""
        nodes, graph = self.nodes, self.nodes.graph
        with np.errstate(all="ignore"):
            gross = [
                sum([abs(term) for _, term in summands(node)], graph.zero) for node in nodes.change
            ]
        later = nodes.change, self._entries[2], gross
        constants = [*nodes.start, *[node for _, _, node in self._shared_terms]]
        prepared = hoisted([node for group in later for node in group], MOVING)
        return schedule(graph.inputs, [_stage(constants, prepared), *map(_stage, later)])

    @cached_property
    def report(self) -> Program:
        """One stage: each variable, each flux, and each coefficient at the start."""
        nodes = self.nodes
        coefficients = [node for row in nodes.coefficients for node in row]
        return schedule(nodes.graph.inputs, [_stage(nodes.shown + nodes.fluxes + coefficients)])

    @cached_property
    def beginning(self) -> Program:
        """One stage: the initial state."""
        return schedule(self.nodes.graph.inputs, [_stage(self.nodes.start)])

    @cached_property
    def switches(self) -> Program | None:
        with np.errstate(all="ignore"):
            return None if self.is_autonomous else switch_program(self.nodes)

    @cached_property
    def responses(self) -> tuple[Any, Any, Program]:
        """The rows, the columns and the program of a Jacobian.

        It is of the change, the start, the variables and the fluxes, by the state, the given
        values and the activities.
        """
        nodes = self.nodes
        inputs = nodes.state_nodes, nodes.given_nodes, nodes.activity_nodes
        rows, columns, entries = self._jacobian(
            nodes.change + nodes.start + nodes.shown + nodes.fluxes,
            [node for group in inputs for node in group.values()],
        )
        return rows, columns, schedule(nodes.graph.inputs, [_stage(entries)])

    def structure(self, coefficients: Vector) -> Structure:
        """The conserved totals of the states, for those constants of their shared terms."""
        key = coefficients.tobytes()
        if key not in self._laws:
            columns: dict[Any, int] = {}
            places = [
                (i, columns.setdefault(term, len(columns))) for i, term, _ in self._shared_terms
            ]
            where = np.array(places, dtype=np.intp).reshape(-1, 2).T
            N = sp.csc_array((coefficients, where), (len(self.states), len(columns)))
            N.eliminate_zeros()
            self._laws = {key: Structure(N)}
        return self._laws[key]


class Motion:
    """A model with its values: its `start`, and how its state y changes. For one thread."""

    def __init__(self, model: Model) -> None:
        self.system, self.model = system_of(model), model
        given = model.values | dict.fromkeys(model.initial, 0.0)
        self._given = np.array(list(given.values()) or [0.0])
        self.size = len(self.system.states)

    def _machine(self, program: Program) -> Machine:
        machine = Machine(program)
        machine.set(GIVEN, self._given)
        for number, value in ((TIME, 0), (STATE, 0), (ACTIVITIES, 1)):
            machine.set(number, np.full(program.input_sizes[number], value))
        return machine

    def _evaluate(self, machine: Machine, y: Vector, t: float) -> Vector:
        machine.set(TIME, t)
        machine.set(STATE, y if self.size else 0)
        return machine.evaluate(0)

    @cached_property
    def start(self) -> Vector:
        return self._machine(self.system.beginning).evaluate(0)

    @cached_property
    def rates(self) -> Rates:
        rows, columns, _ = self.system._entries
        machine = self._machine(self.system.dynamics)
        return Rates(machine, (TIME, STATE), rows, columns, self._is_species.astype(np.uint8))

    @cached_property
    def _is_species(self) -> Any:
        return np.array([name in self.model.species for name in self.system.states])

    @cached_property
    def scales(self) -> Vector:
        """A size for each variable. One that starts at zero gets a part of the least other."""
        sizes = abs(self.start)
        return np.where(sizes > 0, sizes, 1e-3 * sizes[sizes > 0].min(initial=1.0))

    @cached_property
    def signs(self) -> Signs:
        return find_signs(self.rates, self.start, self.scales, self._is_species)

    @cached_property
    def structure(self) -> Structure:
        return self.system.structure(self.rates.constants[self.size :])

    @cached_property
    def _reporter(self) -> Machine:
        return self._machine(self.system.report)

    def report(self, y: Vector, t: float) -> list[Vector]:
        """The variables, the fluxes, and the reactions' coefficients at the start."""
        ends = len(self.system.ids), len(self.system.ids) + len(self.model.reactions)
        values = self._evaluate(self._reporter, y, t)
        return [values[: ends[0]], values[ends[0] : ends[1]], values[ends[1] :]]

    @cached_property
    def initial_values(self) -> dict[str, float]:
        """Of each variable, as it is shown."""
        return dict(zip(self.system.ids, self.report(self.start, 0.0)[0].tolist(), strict=True))

    def state_of(self, variables: Mapping[str, float]) -> Vector:
        """The y at which the variables are shown so. Any that is not given is as at the start."""
        known = self.initial_values | dict(variables)
        y = np.array([known[name] for name in self.system.states])
        for i, name in enumerate(self.system.states):
            if species := self.model.species.get(name):
                is_amount = species.means_amount or name not in self.model.rates
                size = known[species.size] if type(species.size) is str else species.size
                y[i] *= size ** (int(is_amount) - int(species.is_point))
        return y

    def responses(self, y: Vector, t: float) -> Any:
        """The Jacobian of `System.responses`."""
        rows, columns, program = self.system.responses
        others = len(self.system.ids) + len(self.model.reactions)
        values = self._evaluate(self._machine(program), y, t)
        return sp.csr_array((values, (rows, columns)), (2 * self.size + others, self.size + others))

    @cached_property
    def _switches(self) -> Machine | None:
        return None if self.system.switches is None else self._machine(self.system.switches)

    def next_switch(self, t: float) -> float:
        """The first time after t at which a formula of time alone may jump, or infinity."""
        if self._switches is None:
            return np.inf
        t = t * (1 + _JUST_AFTER) + JUST_BEGUN
        waits = self._evaluate(self._switches, self.start, t)
        return t + waits[waits >= 0].min(initial=np.inf)
