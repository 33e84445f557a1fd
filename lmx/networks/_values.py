"""The initial concentrations of a solve."""

from typing import Any

import numpy as np

from lmx.networks import _inputs
from lmx.networks._network import Network


def given_concentrations(network: Network, c: Any, name: str) -> dict[str, float]:
    """Those that the argument of that name gives."""
    given = _inputs.amounts(c, network.species, name, np.full(len(network.species), np.nan))
    return {
        key: value for key, value in zip(network.species, given.tolist(), strict=True) if value >= 0
    }


def started_at(network: Network, c0: Any) -> Network:
    """The network with those initial concentrations, every one of which must be known."""
    if c0 is not None and network._model is None:
        network = network._copy()
        network.c0, network.conserved = network._concentrations(c0, "c0"), None
    elif c0 is not None:
        given, ruled = given_concentrations(network, c0, "c0"), network._as_model().assigned
        network = network.with_values({key: given[key] for key in given if key not in ruled})
    may_lack_some = not network._is_deferrable and network._is_mass_action
    if may_lack_some and network.c0 is not None and np.isnan(network.c0).any():
        missing = [network.species[i] for i in np.flatnonzero(np.isnan(network.c0))]
        raise ValueError(
            f"The initial value of {_inputs.some(missing)} is missing. Give it in `c0`."
        )
    return network
