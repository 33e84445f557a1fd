"""A kinetic model as plain data, whatever it was read from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import scipy.sparse as sp

# A number, an id, or a tuple of an operator's MathML name and its arguments. The operator "call"
# takes the id of a function first, and "time" takes nothing.
Math = Any


class Species(NamedTuple):
    """How a species' numbers are meant."""

    size: Math  # of its compartment
    given_as_amount: bool  # its initial value, and not as a concentration
    means_amount: bool  # its id, in formulas
    is_fixed: bool  # whether reactions leave it alone
    is_point: bool  # whether its compartment has no dimensions, so that it is shown as an amount
    factor: Math  # by which their extents convert to its amount


class Reaction(NamedTuple):
    """`terms` are pairs of a species and its signed coefficient. `law` is in amount per time."""

    terms: tuple[tuple[str, Math], ...]
    law: Math


class Event(NamedTuple):
    """As SBML level 3 defines one. It fires when its `trigger` turns true."""

    name: str  # for messages
    trigger: Math
    is_true_before: bool  # the start
    is_persistent: bool  # whether it is carried out even if the trigger turns false meanwhile
    delay: Math
    priority: Math  # NaN if it has none
    uses_early_values: bool  # those of the time when it fires, and not when it is carried out
    assignments: tuple[tuple[str, Math], ...]


@dataclass(frozen=True)
class Model:
    """Every id has an entry in `values`, which is NaN if none was given, but those of reactions."""

    values: dict[str, float]
    species: dict[str, Species]
    reactions: dict[str, Reaction]
    functions: dict[str, tuple[tuple[str, ...], Math]] = field(default_factory=dict)
    initial: dict[str, Math] = field(default_factory=dict)  # initial assignments
    assigned: dict[str, Math] = field(default_factory=dict)  # assignment rules
    rates: dict[str, Math] = field(default_factory=dict)  # rate rules
    events: tuple[Event, ...] = ()
    # What has been compiled from the formulas. Models that differ only in `values` share it.
    compiled: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """Each takes the place of an initial assignment. That of a species is a concentration."""
        species = {
            key: each._replace(given_as_amount=each.is_point)
            for key in values
            if (each := self.species.get(key)) and each.given_as_amount != each.is_point
        }
        reworded = frozenset(species).union(self.initial.keys() & values.keys())
        if not reworded:  # as in a scan, where `replace` would take a good part of the time
            model = object.__new__(Model)
            vars(model).update(vars(self), values=self.values | dict(values))
            return model
        return replace(
            self,
            values=self.values | dict(values),
            species=self.species | species,
            initial={key: math for key, math in self.initial.items() if key not in values},
            compiled=self.compiled.setdefault(reworded, {}),
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"compiled": {}}


def ids_in(math: Math) -> Iterator[str]:
    """Those of the variables that a formula names."""
    pending = [math]
    while pending:
        math = pending.pop()
        if type(math) is str:
            yield math
        elif type(math) is tuple:
            pending += math[2 if math[0] == "call" else 1 :]


def mass_action_ids(reaction: str) -> tuple[str, str]:
    """The ids of a reaction's two constants, in a network that has no file to name them."""
    return f"{reaction}.kf", f"{reaction}.kr"


def mass_action_model(
    F: Any, R: Any, species: tuple[str, ...], reactions: tuple[str, ...]
) -> Model:
    """The formulas of such a network, without values."""

    def columns(matrix: Any) -> list[list[tuple[str, float]]]:
        csc = sp.csc_array(matrix)
        names, numbers = [species[i] for i in csc.indices], csc.data.tolist()
        pairs = list(zip(names, numbers, strict=True))
        return [pairs[start:end] for start, end in zip(csc.indptr, csc.indptr[1:], strict=False)]

    made = {}
    for name, terms, *sides in zip(reactions, *map(columns, (R - F, F, R)), strict=True):
        one_way = [
            ("times", constant, *[("power", *pair) for pair in side])
            for constant, side in zip(mass_action_ids(name), sides, strict=True)
        ]
        made[name] = Reaction(tuple(terms), ("minus", *one_way))
    return Model({}, dict.fromkeys(species, Species(1.0, False, False, False, False, 1.0)), made)
