"""`Network.with_values`, and the initial concentrations of a solve."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmx import _checks
from lmx.networks import _inputs
from lmx.networks._from_model import network_of
from lmx.networks._kinetics.model import mass_action_ids
from lmx.networks._network import Network


def with_values(network: Network, values: Any) -> Network:
    """See `Network.with_values`."""
    if not hasattr(values, "items"):
        raise TypeError(f"`values` must map ids to numbers, not be a {type(values).__name__}.")
    model, given = network._as_model(), {}
    for name, value in values.items():
        _inputs.position(name, model.values, "values")
        if name in model.assigned:
            raise ValueError(f"`values` names {name!r}, which an assignment rule sets.")
        given[name] = _checks.number(value, f"values[{name!r}]", "(-inf, inf)")
    if network._model is None:
        return _with_mass_action_values(network, given)
    changed = network_of(
        model.with_values(given), network._laws, network._refusal, network._is_sound
    )
    changed._objective = network._objective
    if changed.N.shape == network.N.shape and not (changed.N != network.N).nnz:
        changed._shared = {"structure": network._structure} if changed._is_mass_action else {}
    return changed


def _with_mass_action_values(network: Network, given: Mapping[str, float]) -> Network:
    kf, kr = (
        {
            name: given[key]
            for name in network.reactions
            if (key := mass_action_ids(name)[k]) in given
        }
        for k in (0, 1)
    )
    changed = network.with_rates(kf or None, kr or None)
    start = {name: given[name] for name in network.species if name in given}
    if start:
        changed.c0, changed.conserved = _concentrations(network, start, "values"), None
    return changed


def _concentrations(network: Network, c0: Any, name: str) -> _inputs.Vector:
    default = np.ones(len(network.species)) if network.c0 is None else network.c0
    return _inputs.amounts(c0, network.species, name, default)


def given_concentrations(network: Network, c: Any, name: str) -> dict[str, float]:
    """Those that the argument of that name gives."""
    given = _inputs.amounts(c, network.species, name, np.full(len(network.species), np.nan))
    return {
        key: value for key, value in zip(network.species, given.tolist(), strict=True) if value >= 0
    }


def started_at(network: Network, c0: Any) -> Network:
    """The network with those initial concentrations, every one of which must be known."""
    if c0 is not None and network._model is None:
        network = copy.copy(network)
        network.c0, network.conserved = _concentrations(network, c0, "c0"), None
    elif c0 is not None:
        given, ruled = given_concentrations(network, c0, "c0"), network._as_model().assigned
        network = with_values(network, {key: given[key] for key in given if key not in ruled})
    if network._is_mass_action and network.c0 is not None and np.isnan(network.c0).any():
        missing = [network.species[i] for i in np.flatnonzero(np.isnan(network.c0))]
        raise ValueError(
            f"The initial value of {_inputs.some(missing)} is missing. Give it in `c0`."
        )
    return network
