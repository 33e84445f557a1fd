"""`time_course`."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmx import _checks
from lmx._linalg.formats import real_array
from lmx._optional import axes
from lmx.networks import _inputs
from lmx.networks._control import Coefficients
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.motion import Motion
from lmx.networks._network import Network, require_network
from lmx.networks._solvers.simulation import IntegrationError, Simulation
from lmx.networks._values import started_at

__all__ = ["IntegrationError", "TimeCourse", "time_course"]  # old pickles look for the first here

_MOST_LABELS = 12


class TimeCourse(dict[str, Vector]):
    """The result of `time_course`: a dict with a vector for each id, which pandas takes as it is.

    A species has its concentration, a reaction its rate, and any other variable its value. The
    first key is ``"time"``, unless the model uses that id.

    Attributes
    ----------
    times : ndarray
        The times.
    species : tuple of str
        The ids that `plot` shows by default: the species that can change, or else the variables
        of rate rules.
    sensitivities : Coefficients or None
        If they were asked for: ``sensitivities["A", "k"]`` is the derivative of A by k at each
        time, and ``sensitivities["A"]`` has a row for each time and a column for each id.

    Examples
    --------
    >>> import pandas as pd
    >>> from lmx.networks import Network, time_course
    >>> course = time_course(Network([[1], [0]], [[0], [1]], 1, 0, species=["A", "B"]), [0, 1])
    >>> pd.DataFrame(course)[["time", "A", "B", "r0"]].round(4)
       time       A       B      r0
    0   0.0  1.0000  1.0000  1.0000
    1   1.0  0.3679  1.6321  0.3679
    """

    times: Vector
    species: tuple[str, ...]
    sensitivities: Coefficients | None = None

    def __missing__(self, name: str) -> Any:
        return _inputs.position(name, self, "course")

    def plot(self, ids: Sequence[str] | None = None, ax: Any = None) -> Any:
        """Draw a line for each of the `ids`, on `ax` or in a new figure, and return the axes."""
        ids = self.species if ids is None else [ids] if isinstance(ids, str) else ids
        ax = axes(ax)
        for name in ids:
            ax.plot(self.times, self[name], label=name)
        ax.set(xlabel="time", ylabel="concentration" if set(ids) <= set(self.species) else "value")
        ax.grid(alpha=0.3)
        if 0 < len(ids) <= _MOST_LABELS:
            ax.legend()
        return ax

    def __repr__(self) -> str:
        return f"<TimeCourse of {len(self)} columns at {len(self.times)} times>"


def time_course(
    network: Network,
    times: ArrayLike,
    c0: Any = None,
    *,
    rtol: float = 1e-9,
    max_time: float | None = None,
    sensitivities: Iterable[str] | None = None,
) -> TimeCourse:
    """Follow a network from its initial values, which are those of time zero.

    Parameters
    ----------
    network : Network
        One with kinetics.
    times : array_like
        When to report, in order. None may be negative.
    c0 : float, array_like, mapping or None
        Initial concentrations, as in `steady_state`.
    rtol : float
        The relative error allowed in each step of the integrator.
    max_time : float or None
        The most seconds.
    sensitivities : iterable of str or None
        Ids that `Network.with_values` takes. The course then has its derivatives by them.

    Returns
    -------
    TimeCourse
        Every variable and every rate, by id.

    Raises
    ------
    RuntimeError
        If the model cannot be followed so far, its events set each other off 10,000 times at one
        instant, or `max_time` is up. It is a ValueError too.

    Examples
    --------
    >>> from lmx.networks import Network, time_course
    >>> decay = Network([[1]], [[0]], kf=0.5, kr=0, species=["A"])
    >>> time_course(decay, [0, 1, 2], {"A": 4})["A"].round(4)
    array([4.    , 2.4261, 1.4715])
    """
    network = started_at(require_network(network), c0)
    model = network._runnable_model()
    if network.conserved is not None:
        raise ValueError("`network` has totals and no initial concentrations. Give `c0`.")
    times = np.array(real_array(times, "times"), ndmin=1)
    if not (times.ndim == 1 and len(times) and np.isfinite(times).all()):
        raise ValueError("`times` must be a vector of finite numbers.")
    if times[0] < 0 or (times[1:] < times[:-1]).any():
        raise ValueError("`times` must be in order, and not negative.")
    rtol = _checks.number(rtol, "rtol", "[1e-13, 1)")
    seconds = np.inf if max_time is None else _checks.number(max_time, "max_time", "[0, inf]")
    ids = (
        (sensitivities,)
        if isinstance(sensitivities, str)
        else (() if sensitivities is None else tuple(sensitivities))
    )
    motion = Motion(model)
    with np.errstate(all="ignore"):
        simulation = Simulation(motion, ids)
        states = simulation.run(times, rtol, time.monotonic() + seconds)
    columns = motion.tabulate(motion.system.report, times, states)
    course = TimeCourse({"time": times})
    course.update(zip(model.values, columns, strict=False))
    for name, rate in zip(model.reactions, columns[len(model.values) :], strict=True):
        course[name] = course[name] if name in model.values else rate
    course.times, course.species = times, network.species or tuple(motion.system.states)
    if ids:
        names = [*model.values, *model.reactions]
        course.sensitivities = Coefficients(simulation.derivatives(times, states), names, ids)
    return course
