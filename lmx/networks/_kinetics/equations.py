"""The differential equations of a model, as an expression graph.

The state is the amount of each species that reactions may change, then the value of each variable
that has a rate rule, and then each that only events change: a value, or an amount. Every given
value is an input, so new values need no new graph. That of an id with an initial assignment is
zero, and is added to it, to be differentiated by.
"""

import graphlib
from collections.abc import Callable

import numpy as np

from lmx import _checks
from lmx._expr.graph import Graph
from lmx._expr.nodes import Node
from lmx._expr.operations.moves import SLICE
from lmx._expr.operations.pointwise import truth
from lmx.networks._kinetics.formulas import Formulas
from lmx.networks._kinetics.model import Model, ids_in

TIME, STATE, GIVEN, ACTIVITIES, CROSSING = range(5)  # the inputs
MOVING = 1 << TIME | 1 << STATE  # as the sources of a node


class ModelGraph:
    """The nodes of a model.

    `start` and `change` have one for each of the `states`. `shown` has one for each variable, with
    species as concentrations, and `fluxes` one for each reaction. Each law is multiplied by an
    activity, which is one, so that there is something to differentiate by for its control.

    An equality in a trigger holds for an instant that may lie between two floats. So the
    differences of their sides are numbered as `gaps`, and one holds while `crossing` is its number.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.graph = model, Graph()
        ruled = model.assigned.keys() | model.rates.keys()
        self.reacting = [
            name for name, each in model.species.items() if not (each.is_fixed or name in ruled)
        ]
        self.targets = dict.fromkeys(name for each in model.events for name, _ in each.assignments)
        moving = dict.fromkeys([*self.reacting, *model.rates])
        self.held = [name for name in self.targets if name not in moving]
        self.states = [*moving, *self.held]
        self.ids = list(model.values)
        self.time, self.y, self.given, self.activities, self.crossing = (
            self.graph.input(max(size, 1))
            for size in (1, len(self.states), len(self.ids), len(model.reactions), 1)
        )
        self.state_nodes = self._entries(self.y, self.states)
        self.given_nodes = self._entries(self.given, self.ids)
        self.activity_nodes = self._entries(self.activities, list(model.reactions))
        self.touching: dict[str, list[tuple[str, object]]] = {name: [] for name in self.reacting}
        for name, reaction in model.reactions.items():
            for species, coefficient in reaction.terms:
                self.touching.get(species, []).append((name, coefficient))
        with np.errstate(all="ignore"):
            self._build()

    def _entries(self, vector: Node, names: list[str]) -> dict[str, Node]:
        return {name: SLICE(vector, k, 1) for k, name in enumerate(names)}

    def _build(self) -> None:
        model = self.model
        self.initial = _AtTheStart(self)
        self.now = now = _Later(self)
        # In this order, no long chain of rules is followed by recursion.
        order = _in_order(model)
        for name in order if model.initial else ():
            self.initial.symbol(name)
        for name in order:
            now.symbol(name)
        self.start = [self.initial.amount(name) for name in self.reacting]
        self.start += [self.initial.symbol(name) for name in model.rates]
        self.start += [
            self.initial.amount(name) if name in model.species else self.initial.symbol(name)
            for name in self.held
        ]
        self.fluxes = [now.flux(name) for name in model.reactions]
        self.terms = [now.terms(name) for name in self.reacting]
        self.change = [now.production(name) for name in self.reacting]
        self.change += [now.rate_of(name) for name in model.rates]
        self.change += [self.graph.zero] * len(self.held)
        self.gaps: dict[Node, int] = {}
        now.is_in_a_trigger = True
        self.triggers = [truth(now.node(each.trigger)) for each in model.events]
        now.is_in_a_trigger = False
        self.event_formulas = [
            [
                now.node(math)
                for math in (each.delay, each.priority, *dict(each.assignments).values())
            ]
            for each in model.events
        ]
        self.shown = [now.shown(name) for name in self.ids]
        self.coefficients = [
            [self.initial.node(coefficient) for _, coefficient in reaction.terms]
            for reaction in model.reactions.values()
        ]


def _in_order(model: Model) -> list[str]:
    """The ids that have formulas, each after those that it names."""
    formulas = model.initial | model.assigned
    needs = {name: formulas.keys() & ids_in(math) for name, math in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise _cycle(error.args[1]) from None


def _cycle(names: list[str]) -> ValueError:
    path = " -> ".join(names if len(names) < 12 else [*names[:9], "...", names[-1]])
    return ValueError(f"its rules and assignments form a cycle: {path}.")


class _Moment(Formulas):
    """What each id means at some time."""

    def __init__(self, owner: ModelGraph, time: Node) -> None:
        super().__init__(owner.graph, owner.model.functions, time)
        self.owner, self.model = owner, owner.model
        self._known: dict[tuple[str, str], Node] = {}
        self._open: list[tuple[str, str]] = []

    def _once(self, kind: str, name: str, build: Callable[[str], Node]) -> Node:
        key = kind, name
        if key not in self._known:
            if key in self._open:
                raise _cycle([each for _, each in self._open[self._open.index(key) :]] + [name])
            self._open.append(key)
            self._known[key] = build(name)
            self._open.pop()
        return self._known[key]

    def symbol(self, name: str) -> Node:
        if name in self.model.values:
            return self._once("value", name, self._variable)
        if name in self.model.reactions:
            return self.flux(name)
        user = f"the formula of {self._open[-1][1]!r}" if self._open else "a formula"
        raise ValueError(
            f"{user} names {name!r}, which is an unknown id."
            + _checks.suggestion(name, self.model.values)
        )

    def _variable(self, name: str) -> Node:
        raise NotImplementedError

    def flux(self, name: str) -> Node:
        return self._once("flux", name, self._law)

    def _law(self, name: str) -> Node:
        return self.node(self.model.reactions[name].law)

    def size(self, species: str) -> Node:
        return self.node(self.model.species[species].size)

    def terms(self, species: str) -> list[tuple[Node, Node]]:
        """The coefficient and the flux of each reaction that changes its amount."""
        factor = self.node(self.model.species[species].factor)
        return [
            (factor * self.node(coefficient), self.flux(reaction))
            for reaction, coefficient in self.owner.touching.get(species, ())
        ]

    def production(self, species: str) -> Node:
        total = self.graph.zero
        for coefficient, flux in self.terms(species):
            total = total - flux if coefficient.real_number == -1 else total + coefficient * flux
        return total

    def rate_of(self, name: str) -> Node:
        return self._once("rate", name, self._rate)

    def _rate(self, name: str) -> Node:
        if name in self.model.rates:
            return self.node(self.model.rates[name])
        value, species = self.symbol(name), self.model.species.get(name)
        if name in self.model.assigned or name in self.model.reactions:
            raise ValueError(f"a formula takes the rateOf {name!r}, which a formula defines.")
        if species is None:
            return self.graph.zero
        if species.means_amount or type(species.size) is not str:
            return self.production(name)
        return (self.production(name) - value * self.rate_of(species.size)) / self.size(name)


class _AtTheStart(_Moment):
    def __init__(self, owner: ModelGraph) -> None:
        super().__init__(owner, owner.graph.zero)

    def _variable(self, name: str) -> Node:
        if name in self.model.assigned:
            return self.node(self.model.assigned[name])
        given, species = self.owner.given_nodes[name], self.model.species.get(name)
        if name in self.model.initial:
            return self.node(self.model.initial[name]) + given
        if species is None or species.given_as_amount == species.means_amount:
            return given
        return given * self.size(name) if species.means_amount else given / self.size(name)

    def amount(self, name: str) -> Node:
        species = self.model.species[name]
        if species.given_as_amount and name not in self.model.initial:
            return self.owner.given_nodes[name]
        return self.symbol(name) if species.means_amount else self.symbol(name) * self.size(name)


class _Later(_Moment):
    is_in_a_trigger = False

    def __init__(self, owner: ModelGraph) -> None:
        super().__init__(owner, owner.time)

    def _variable(self, name: str) -> Node:
        initial, species = self.owner.initial, self.model.species.get(name)
        if name in self.model.assigned:
            return self.node(self.model.assigned[name])
        if name in self.model.rates:
            pace = self.model.rates[name]
            # Its switches can be foreseen.
            may_be_set = name in self.owner.targets or (species and self.model.events)
            is_a_clock = type(pace) is float and pace != 0 and not may_be_set
            return (
                initial.symbol(name) + pace * self.time
                if is_a_clock
                else self.owner.state_nodes[name]
            )
        if name in self.owner.state_nodes:
            amount = self.owner.state_nodes[name]
        elif species and self.size(name).sources & MOVING:  # it keeps its amount
            amount = initial.amount(name)
        else:
            return initial.symbol(name)
        return amount if not species or species.means_amount else amount / self.size(name)

    def equal(self, a: Node, b: Node) -> Node:
        is_equal = super().equal(a, b)
        if not (self.is_in_a_trigger and is_equal.sources & MOVING):
            return is_equal
        gaps = self.owner.gaps
        number = self.graph.constant(gaps.setdefault(a - b, len(gaps) + 1))
        return is_equal + super().equal(self.owner.crossing, number) > 0

    def _law(self, name: str) -> Node:
        return self.owner.activity_nodes[name] * super()._law(name)

    def shown(self, name: str) -> Node:
        species, value = self.model.species.get(name), self.symbol(name)
        if species is None or species.means_amount == species.is_point:
            return value
        return value * self.size(name) if species.is_point else value / self.size(name)
