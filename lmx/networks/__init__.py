"""Steady states of mass-action reaction networks."""

from lmx.networks._ensemble import steady_state_batch
from lmx.networks._equations import Equations
from lmx.networks._network import Network
from lmx.networks._plots import plot_concentrations, plot_convergence
from lmx.networks._readers.files import load
from lmx.networks._state import SteadyState
from lmx.networks._steady import steady_state

__all__ = [
    "Equations",
    "Network",
    "SteadyState",
    "load",
    "plot_concentrations",
    "plot_convergence",
    "steady_state",
    "steady_state_batch",
]
