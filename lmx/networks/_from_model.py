"""What a `Network` shows of a model: its stoichiometry, and any constants of mass action."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import some
from lmx.networks._kinetics.equations import MOVING
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.polynomials import LawReader, Orders


def attributes_of(model: Model, laws: Mapping[str, str], refusal: str, is_sound: bool) -> Any:
    """Those of its network that depend on its values, by name. See `Network._of_model`."""
    motion = Motion(model)
    species = tuple(name for name, each in model.species.items() if not each.is_fixed)
    values, coefficients = motion.initial_values, motion.beginning[1]
    sides = _sides(model, species, coefficients.tolist())
    constants, unread = np.full((2, len(model.reactions)), np.nan), {}
    reader = _law_reader(model, motion, species, values) if is_sound and not model.events else None
    for k, (name, reaction) in enumerate(model.reactions.items()):
        has_law = not (type(reaction.law) is float and math.isnan(reaction.law))
        found = reader.read(reaction.law, *sides[k]) if reader and has_law else None
        if found:
            constants[:, k] = found[:2]
            for side in sides[k]:  # a catalyst that only the law names is on both sides
                side.update(found[2])
        elif has_law:
            unread[name] = laws[name]
    F, R = (_matrix([pair[k] for pair in sides], len(species)) for k in (0, 1))
    constants.flags.writeable = False
    c0 = np.array([values[name] for name in species])
    is_mass_action = bool(
        constants.size
        and not np.isnan(constants).any()
        and list(species) == motion.system.states
        and not (c0 < 0).any()
    )
    if not refusal:
        _require_values(motion, species if is_mass_action else ())
    return {
        "F": F,
        "R": R,
        "N": R - F,
        "c0": c0,
        "unread_rate_laws": unread,
        "_constants": constants,
        "_is_mass_action": is_mass_action,
    }


def _sides(model: Model, species: tuple[str, ...], numbers: list[float]) -> list[list[Orders]]:
    """The substrates and the products of each reaction, at the start."""
    places, coefficients, sides = {name: i for i, name in enumerate(species)}, iter(numbers), []
    for name, reaction in model.reactions.items():
        pair: list[Orders] = [Counter(), Counter()]  # type: ignore[list-item]
        for (member, _), value in zip(reaction.terms, coefficients, strict=False):
            if not math.isfinite(value):
                raise ValueError(f"Reaction {name!r} has a coefficient that is not a number.")
            if value and member in places:
                pair[value > 0][places[member]] += abs(value)
        sides.append(pair)
    return sides


def _matrix(columns: list[Orders], rows: int) -> sp.csr_array:
    starts = np.cumsum([0, *map(len, columns)])
    values = np.array([value for column in columns for value in column.values()], dtype=float)
    places = np.array([i for column in columns for i in column], dtype=np.intp)
    return sp.csc_array((values, places, starts), (rows, len(columns))).tocsr()


def _law_reader(
    model: Model, motion: Motion, species: tuple[str, ...], values: dict[str, float]
) -> LawReader | None:
    """None unless one constant can serve both sides of a reaction, as within one volume."""
    nodes, constants = motion.system.nodes, {}
    for name, node in zip(nodes.ids, nodes.shown, strict=True):
        if not node.sources & MOVING:
            constants[name] = values[name]

    def size(name: str) -> float:
        formula = model.species[name].size
        return constants.get(formula, math.nan) if type(formula) is str else formula

    for name in model.species.keys() & constants.keys():
        constants[name] *= size(name) if model.species[name].means_amount else 1
    volumes = set(map(size, species))
    is_plain = (
        len(volumes) == 1
        and list(species) == nodes.reacting
        and all(size(name) == 1 for name, each in model.species.items() if each.is_point)
        and all(model.species[name].factor == 1 for name in species)
        and not any(each.sources & MOVING for terms in nodes.terms for each, _ in terms)
    )
    return LawReader(model, species, constants, volumes.pop()) if is_plain else None


def _require_values(motion: Motion, optional: tuple[str, ...]) -> None:
    """The initial concentrations of mass action may be left for `c0`. Nothing else may."""
    model, nodes = motion.model, motion.system.nodes
    missing = [name for name, value in model.values.items() if math.isnan(value)]
    missing = [name for name in missing if name not in model.initial]
    if missing:
        used = motion.system.ids_used_by(nodes.change + nodes.start)
        missing = [name for name in missing if name in used]
    if not set(missing) <= set(optional):
        raise ValueError(f"the value of {some(missing)} is missing.")
