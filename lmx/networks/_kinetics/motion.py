"""A model with its values."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import Vector, position, some
from lmx.networks._kinetics.balance import Balance
from lmx.networks._kinetics.course import Course
from lmx.networks._kinetics.laws import Structure
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.point import ModelPoint
from lmx.networks._kinetics.rates import JUST_BEGUN, MOST_DENSE_STATES, Rates
from lmx.networks._kinetics.signs import Signs, find_signs
from lmx.networks._kinetics.system import System, Table, system_of

_UNSTARTED = 1e-3  # of the least other: the scale of a variable that starts at zero
_AT_THE_FLOOR = 1e-2  # the relative error of a variable that is no longer followed
_Made = TypeVar("_Made")


class _lazy(Generic[_Made]):
    """A cached property with no lock, which would make threads wait for each other."""

    def __init__(self, make: Callable[[Any], _Made]) -> None:
        self._make = make

    def __get__(self, owner: Any, _: Any = None) -> _Made:
        value = vars(owner)[self._make.__name__] = self._make(owner)
        return value


class _Workspace:
    """The memory of a motion, which the next one of its system takes over."""

    rates: Rates | None = None
    balance: Balance | None = None
    course: Course | None = None

    def __init__(self, system: System) -> None:
        sizes = [node.length for node in system.nodes.graph.inputs]
        self.point = ModelPoint(len(system.states), sizes)


class Motion:
    """It is for one thread. Its parts must not outlive it."""

    _workspace: _Workspace | None = None
    _comes_back: Any = False

    def __init__(self, model: Model, system: Any = None) -> None:
        """A `VectorSystem` serves for a model that has only the values which that takes."""
        self.system: System = system or system_of(model)
        try:
            self._own = self._workspace = self.system.spare.pop()
        except IndexError:
            self._own = self._workspace = _Workspace(self.system)
        self.model, self.size, self.point = model, len(self.system.states), self._own.point
        self.point.load(model.values, self.system.zeroed)

    def __del__(self) -> None:
        if self._workspace is not None:
            if self._workspace.rates is not None:
                self._workspace.rates.on_switch = None
            self.system.spare.append(self._workspace)

    @_lazy
    def beginning(self) -> list[Vector]:
        """The initial state, and the coefficients of the reactions then."""
        return self.point.evaluate(self.system.beginning, 0, np.zeros(self.size))

    @_lazy
    def start(self) -> Vector:
        return self.beginning[0]

    @_lazy
    def rates(self) -> Rates:
        own = self._own
        own.rates = own.rates or Rates(self.system, self.point)
        constants = own.rates.load()
        vars(self).setdefault("start", constants[: self.size])
        self._coefficients = constants[self.size :]
        return own.rates

    @_lazy
    def structure(self) -> Structure:
        assert self.rates
        return self.system.structure(self._coefficients)

    @_lazy
    def balance(self) -> Balance:
        own, laws = self._own, self.structure.laws
        own.balance = own.balance or Balance(self.rates)
        own.balance.restart(self.start, laws)
        return own.balance

    @_lazy
    def course(self) -> Course:
        own, rates = self._own, self.rates
        own.course = own.course or Course(rates)
        return own.course

    @_lazy
    def scales(self) -> Vector:
        """A size for each variable."""
        sizes = abs(self.start)
        return np.where(sizes > 0, sizes, _UNSTARTED * sizes[sizes > 0].min(initial=1.0))

    @_lazy
    def signs(self) -> Signs:
        return find_signs(self.rates, self.start, self.scales, self.system)

    def prepare(self) -> None:
        """Compile and analyse what every solve needs, unless that may take long."""
        if 0 < self.size <= MOST_DENSE_STATES:
            self.rates  # noqa: B018
            if np.isfinite(self._coefficients).all():
                self.structure  # noqa: B018

    def guard(self, rates: Rates, depth: float, atol: Any) -> Vector:
        """Keep signs, and follow what multiplies down to that part of its start. Returns atol.

        A population may come back from any depth, so its error stays relative.
        """
        floors = self.signs.multiplies * (depth * self.scales)
        rates.guard_signs(self.signs.stays_positive, floors)
        is_deep = self.signs.multiplies | self._comes_back
        return np.where(is_deep, _AT_THE_FLOOR * depth * self.scales, atol)

    def must_repeat(self, regrown: Any, t: float, y: Vector) -> bool:
        """Whether some of those only make each other, as the stages of an infection do.

        They have then grown from the integrator's error, and are followed deeper from now on.
        """
        if not regrown.any():
            return False
        group = regrown & self.signs.stays_positive
        y = np.where(np.isfinite(y) & (y > 0), y, self.scales)
        while (is_made := group & (self.rates.at(t, np.where(group, 0, y)) != 0)).any():
            group &= ~is_made
        is_new = bool((group & ~(self.signs.multiplies | self._comes_back)).any())
        self._comes_back = self._comes_back | group
        return is_new

    def require_defined(self, y: Vector) -> None:
        """Refuse a start at which a variable, or its rate of change, has no value."""
        for kind, values in (("value", y), ("rate", self.rates.at(JUST_BEGUN, y))):
            if not np.isfinite(values).all():
                names = [self.system.states[i] for i in np.flatnonzero(~np.isfinite(values))]
                raise ValueError(
                    f"In `network`, the initial {kind} of {some(names)} is not finite."
                )

    def tabulate(self, table: Table, times: Vector, states: Any) -> Any:
        """Each of its outputs, in a row, at those times and states."""
        values = np.empty((len(table.places), len(times)))
        self.point.tabulate(table.program, times, states, table.places, values)
        return values

    def report(self, y: Vector, t: float) -> Vector:
        """Each variable as it is shown, and then each flux."""
        return self.tabulate(self.system.report, np.array([t], dtype=float), y[None]).ravel()

    def report_rest(self, y: Vector, t: float) -> Vector:
        """The same, with zero for what is extinct."""
        return self.point.at_rest(*self.system.report, t, y)

    @_lazy
    def initial_values(self) -> dict[str, float]:
        """Of each variable, as it is shown."""
        return dict(zip(self.system.ids, self.report(self.start, 0.0).tolist(), strict=False))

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
        (values,) = self.point.evaluate(program, t, y)
        return sp.csr_array((values, (rows, columns)), (2 * self.size + others, self.size + others))

    def unit_of(self, name: str, argument: str) -> float:
        """The change in the model's own value of an id, for a unit change in `with_values`."""
        model = self.model
        position(name, model.values, argument)
        if name in model.assigned:
            raise ValueError(f"`{argument}` names {name!r}, which an assignment rule sets.")
        species = model.species.get(name)
        if species is None:
            return 1.0
        is_amount = species.means_amount if name in model.initial else species.given_as_amount
        return self.initial_values.get(species.size, 1.0) ** (
            int(is_amount) - int(species.is_point)
        )
