"""`sensitivities` and `control_coefficients`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmx.networks import _inputs
from lmx.networks._kinetics.motion import Motion
from lmx.networks._network import Network, require_network
from lmx.networks._solvers.linearised import Linearised
from lmx.networks._state import SteadyState
from lmx.networks._values import started_at

_STEADY = 1e-6  # the worst balance of a state that has derivatives worth the name
_NO_FLUX = 1e-11  # of what cancels in a rate: a net flux below this is that of an equilibrium


class Coefficients:
    """A matrix with named rows and columns. ``table[row, column]`` takes ids.

    NumPy takes it as an array, and ``pandas.DataFrame(table.to_dict())`` keeps the names.

    Attributes
    ----------
    values : ndarray
        The matrix. That of a time course has the times on an axis between the rows and columns.
    rows, columns : tuple of str
        The ids.

    Examples
    --------
    >>> from lmx.networks import Network, sensitivities, steady_state
    >>> pool = Network([[0]], [[1]], kf=6, kr=2, species=["A"])
    >>> table = sensitivities(pool, steady_state(pool), ["r0.kf", "r0.kr"])
    >>> round(table["A", "r0.kr"], 9), table["A"].round(9), table[["A"]].shape
    (-1.5, array([ 0.5, -1.5]), (1, 2))
    """

    def __init__(self, values: NDArray[Any], rows: Iterable[str], columns: Iterable[str]) -> None:
        self.values, self.rows, self.columns = values, tuple(rows), tuple(columns)

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        found = self.values[_places(rows, self.rows)][..., _places(columns, self.columns)]
        return found if found.ndim else float(found)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `values`."""
        return self.values.shape

    def to_dict(self) -> dict[str, dict[str, float]]:
        """By column, and then by row."""
        pairs = zip(self.columns, np.moveaxis(self.values, -1, 0).tolist(), strict=True)
        return {name: dict(zip(self.rows, column, strict=True)) for name, column in pairs}

    def __repr__(self) -> str:
        return f"<Coefficients of {_inputs.some(self.rows)} by {_inputs.some(self.columns)}>"


def _places(key: Any, labels: tuple[str, ...]) -> Any:
    if isinstance(key, slice):
        return key
    places = {label: i for i, label in reversed(list(enumerate(labels)))}
    if isinstance(key, str):
        return _inputs.position(key, places, "table")
    return [_inputs.position(each, places, "table") for each in key]


class ControlCoefficients(NamedTuple):
    """The result of `control_coefficients`. Both have a column for each reaction.

    Examples
    --------
    >>> from lmx.networks import Network, control_coefficients, steady_state
    >>> pool = Network([[0, 1]], [[1, 0]], kf=[6, 2], kr=0, species=["A"])
    >>> concentration, flux = control_coefficients(pool, steady_state(pool))
    >>> concentration["A"].round(9)
    array([ 1., -1.])
    """

    concentration: Coefficients
    flux: Coefficients


def sensitivities(
    network: Network, state: SteadyState, ids: Iterable[str] | None = None
) -> Coefficients:
    """The derivatives of a steady state by the values of its model.

    They are exact, by the implicit function theorem, and take one factorisation for all the ids.
    A value acts through the initial assignments and the conserved totals too.

    Parameters
    ----------
    network : Network
        The one that was solved.
    state : SteadyState
        Its steady state.
    ids : iterable of str or None
        Any that `Network.with_values` takes. By default the parameters: all that are no species or
        compartment, and have no rule or initial assignment.

    Returns
    -------
    Coefficients
        Not scaled. There is a row for each species' concentration, then for each other variable
        that changes, and then for each flux; and a column for each of the `ids`.

    Raises
    ------
    ValueError
        If the state is one of a continuum, so that the path decides it and not the equations.

    Examples
    --------
    >>> from lmx.networks import Network, sensitivities, steady_state
    >>> pair = Network([[1], [0]], [[0], [1]], kf=3, kr=1, species=["A", "B"])
    >>> sensitivities(pair, steady_state(pair), ["r0.kf", "A"])["B"].round(9)
    array([0.125, 0.75 ])
    """
    motion, y, t = _operating_point(network, state)
    model = motion.model
    if ids is None:
        sizes = {each.size for each in model.species.values()}
        taken = sizes.union(model.species, model.initial, model.assigned, model.rates)
        ids = [name for name in model.values if name not in taken]
    names = [ids] if isinstance(ids, str) else list(ids)
    places = {name: k for k, name in enumerate(model.values)}
    units = np.array([motion.unit_of(name, "ids") for name in names])
    derivatives = units * _responses(motion, y, t, [places[name] for name in names])
    changing = dict.fromkeys([*network.species, *model.rates, *model.assigned])
    rows = [*map(places.get, changing), *range(len(places), len(derivatives))]
    return Coefficients(derivatives[rows], [*changing, *network.reactions], names)


def control_coefficients(network: Network, state: SteadyState) -> ControlCoefficients:
    """How much each reaction controls each concentration and each flux.

    A coefficient is the relative change of the steady value, for a relative change in the whole
    rate of one reaction. Over the reactions they sum to zero for a concentration, and to one for a
    flux, unless the model has rate rules.

    Parameters
    ----------
    network : Network
        The one that was solved.
    state : SteadyState
        Its steady state.

    Returns
    -------
    ControlCoefficients
        ``concentration`` has a row for each species, and ``flux`` for each reaction. The row of a
        value that is zero is NaN.

    Raises
    ------
    ValueError
        As `sensitivities` does.

    Examples
    --------
    >>> from lmx.networks import Network, control_coefficients, steady_state
    >>> chain = Network([[0, 1]], [[1, 0]], kf=[4, 3], kr=[1, 0], reactions=["in", "out"])
    >>> control_coefficients(chain, steady_state(chain)).flux["out"].round(9)
    array([0.75, 0.25])
    """
    motion, y, t = _operating_point(network, state)
    reactions = network.reactions
    places = {name: k for k, name in enumerate(motion.system.ids)}
    derivatives = _responses(motion, y, t, range(len(places), len(places) + len(reactions)))
    cancelling = abs(motion.responses(y, t)[2 * len(y) + len(places) :, : len(y)]) @ abs(y)
    fluxes = np.where(abs(state.fluxes) > _NO_FLUX * cancelling, state.fluxes, np.nan)
    levels = np.where(state.concentrations != 0, state.concentrations, np.nan)
    of_species = derivatives[[places[name] for name in network.species]]
    return ControlCoefficients(
        Coefficients(of_species / levels[:, None], network.species, reactions),
        Coefficients(derivatives[len(places) :] / fluxes[:, None], reactions, reactions),
    )


def _operating_point(network: Network, state: SteadyState) -> tuple[Motion, Any, float]:
    """The motion from the start that the state came from, and the state's y and time."""
    if not isinstance(state, SteadyState):
        raise TypeError(f"`state` must be a result of `steady_state`, not {type(state).__name__}.")
    if (state.species, state.reactions) != (require_network(network).species, network.reactions):
        raise ValueError("`state` is not of this `network`: its species or reactions differ.")
    motion = Motion(started_at(network, state._c0())._runnable_model())
    if motion.model.events:
        raise ValueError(
            "`network` has events, so its path decides its steady state. Take the `sensitivities` "
            "of a long `time_course` instead."
        )
    y, t = state._point(motion)
    if motion.size:
        sizes = np.where(abs(y) > 1e-80 * abs(y).max(), abs(y), 1e-8 * abs(y).max() + 1e-80)
        net, gross = motion.rates.net_and_gross(t, y, sizes)
        worst = np.divide(abs(net), gross, np.zeros(len(y)), where=net != 0).max()
        if not worst <= _STEADY:
            raise ValueError(
                f"`state` is not steady in this `network`: its balance is {worst:.1e}."
            )
    return motion, y, t


def _responses(motion: Motion, y: Any, t: float, inputs: Iterable[int]) -> Any:
    chosen = np.fromiter(inputs, np.intp)
    if not motion.size:
        return motion.responses(y, t)[:, chosen].toarray()
    linearised = Linearised(motion, y, t)
    if not linearised.is_isolated:
        raise ValueError(
            "`state` is one of a continuum of steady states, or at a bifurcation, so the equations "
            "do not give its derivatives. Take differences of `steady_state` instead."
        )
    return linearised.responses(chosen)
