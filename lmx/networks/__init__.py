"""Steady states and time courses of reaction networks."""

from lmx.networks._control import (
    Coefficients,
    ControlCoefficients,
    control_coefficients,
    sensitivities,
)
from lmx.networks._ensemble import steady_state_batch
from lmx.networks._equations import Equations
from lmx.networks._network import Network
from lmx.networks._plots import plot_concentrations, plot_convergence
from lmx.networks._readers.files import load
from lmx.networks._state import SteadyState
from lmx.networks._steady import steady_state
from lmx.networks._time_course import TimeCourse, time_course

__all__ = [
    "Coefficients",
    "ControlCoefficients",
    "Equations",
    "Network",
    "SteadyState",
    "TimeCourse",
    "control_coefficients",
    "load",
    "plot_concentrations",
    "plot_convergence",
    "sensitivities",
    "steady_state",
    "steady_state_batch",
    "time_course",
]
