"""The result of `steady_state`."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from lmx.networks import _inputs
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.rates import MOST_DENSE_STATES
from lmx.networks._network import Network
from lmx.networks._solvers.linearised import Linearised
from lmx.networks._solvers.prospects import long_run_time

# Attributes of a state, which are not among its fields.
_ORIGIN, _SHOWN, _SPECTRUM = "_origin", "_shown", "_spectrum"
_UNDECIDED = (
    " Its stability is undecided, since the real part of the leading eigenvalue, {:.1e}, is within "
    "rounding of zero."
)


class Origin(NamedTuple):
    """What a state was solved from, and the point in its model's own terms."""

    network: Network
    c0: Any  # as it differs from the network's
    y: Vector | None  # None if the concentrations give it
    time: float


class SteadyState(OptimizeResult):
    """The result of `steady_state`. ``result[name]`` is the concentration of that species.

    Attributes
    ----------
    x, concentrations : ndarray
        ln c, which is minus infinity for an extinct species, and c. See also `value`.
    fluxes : ndarray
        The net rate of each reaction: for a model from a file, in amount per time.
    balance : float
        The worst of each species' net flux over its gross flux, and of each total's error over
        its gross size.
    success : bool
        For ``'auto'``, whether this is a steady state with ``balance <= tol``. For a method of
        the papers, whether it met their test, ``|h| <= 1e-6``.
    status, message : int, str
        1 on success, 0 at a limit, and less otherwise; and the same in words.
    reached : bool
        Whether it was established that the initial concentrations lead to this state.
    eigenvalues : ndarray
        Of the Jacobian within the conserved totals, by falling real part. They are computed when
        first asked for, from a dense matrix.
    stable : bool or None
        Whether all of them have a negative real part. It is None, and `message` says so, where the
        largest is within rounding of zero.
    nit, method : int, str
        The steps taken, and by which method.
    species, reactions : tuple of str
        The names.
    extinct, worst_species : tuple of str
        The species that are absent, and up to five whose balance is worse than `tol`.
    history : dict
        ``history["balance"]`` holds the species' worst balance at each step.

    Examples
    --------
    >>> from lmx.networks import Network, steady_state
    >>> state = steady_state(Network([[1], [0]], [[0], [1]], 3, 1, species=["A", "B"]))
    >>> round(state["B"], 9), round(state.concentration("A"), 9), abs(round(state.flux("r0"), 9))
    (1.5, 0.5, 0.0)
    """

    def concentration(self, species: str) -> float:
        """The concentration of a species."""
        return self._look_up(species, "species", "concentrations")

    def flux(self, reaction: str) -> float:
        """The net rate of a reaction."""
        return self._look_up(reaction, "reactions", "fluxes")

    def value(self, id: str) -> float:
        """A species' concentration, a reaction's rate, or any other variable's value."""
        if id in self["species"]:
            return self.concentration(id)
        variables = self._variables()
        if id not in variables and id in self["reactions"]:
            return self.flux(id)
        return _inputs.position(id, variables, "id")

    @property
    def reached(self) -> bool:
        return self.get("reached", False)

    @property
    def eigenvalues(self) -> Any:
        return self._stability()[0]

    @property
    def stable(self) -> bool | None:
        return self._stability()[1]

    @property
    def message(self) -> str:
        if self.get("success") and len(self["species"]) <= MOST_DENSE_STATES:
            self._stability()  # which may add to it
        return self["message"]

    def _remember(self, origin: Origin) -> None:
        self.__dict__[_ORIGIN] = origin

    def _c0(self) -> Any:
        return self.__dict__[_ORIGIN].c0 if _ORIGIN in self.__dict__ else None

    def _point(self, motion: Motion) -> tuple[Vector, float]:
        """Its y and its time, for a model with these species."""
        origin = self.__dict__.get(_ORIGIN)
        if origin is not None and origin.y is not None and len(origin.y) == motion.size:
            return origin.y, origin.time
        y = motion.state_of(dict(zip(self["species"], self["concentrations"], strict=True)))
        return y, long_run_time(motion, 0.0, y) if motion.size else 0.0

    def _own_state(self, motion: Motion) -> Vector | None:
        """Its y, if that means the same concentrations in the motion's model."""
        origin = self.__dict__.get(_ORIGIN)
        own, other = origin and origin.network._model, motion.model
        if origin is None or own is None or own.compiled is not other.compiled:
            return None
        for name in motion.system.compartments:
            if own.values[name] != other.values[name]:
                return None
        return origin.y

    def _motion(self) -> Motion | None:
        origin = self.__dict__.get(_ORIGIN)
        return origin and Motion(origin.network._as_model())

    def _variables(self) -> dict[str, float]:
        if _SHOWN not in self.__dict__:
            motion, shown = self._motion(), {}
            if motion is not None:
                values = motion.report_rest(*self._point(motion)).tolist()
                shown = dict(zip(motion.system.ids, values, strict=False))
            self.__dict__[_SHOWN] = shown
        return self.__dict__[_SHOWN]

    def _stability(self) -> tuple[Any, Any]:
        """None twice for a state from the first release, which did not keep its network."""
        if _SPECTRUM not in self.__dict__:
            motion = self._motion()
            if motion is None or not motion.size:
                return (None, None) if motion is None else (np.empty(0, complex), True)
            y, t = self._point(motion)
            with np.errstate(all="ignore"):
                linearised = Linearised(motion, y, t)
                self.__dict__[_SPECTRUM] = linearised.eigenvalues, linearised.is_stable
            if self.__dict__[_SPECTRUM][1] is None:
                self["message"] += _UNDECIDED.format(linearised.eigenvalues[0].real)
        return self.__dict__[_SPECTRUM]

    def __missing__(self, name: str) -> float:
        if "species" not in self or "concentrations" not in self:
            raise KeyError(name)
        return self.concentration(name)

    def __repr__(self) -> str:
        hidden = ("species", "reactions", "history")
        return repr(OptimizeResult({key: getattr(self, key) for key in self if key not in hidden}))

    def _look_up(self, name: str, labels: str, values: str) -> float:
        places = _inputs.places_of(self[labels])
        return self[values].item(
            places[name] if name in places else _inputs.position(name, places, labels)
        )
