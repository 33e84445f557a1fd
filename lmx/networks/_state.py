"""The result of `steady_state`."""

from scipy.optimize import OptimizeResult

from lmx.networks import _inputs


class SteadyState(OptimizeResult):
    """The result of `steady_state`. ``result[name]`` is the concentration of that species.

    Attributes
    ----------
    x, concentrations : ndarray
        ln c, which is minus infinity for an extinct species, and c.
    fluxes : ndarray
        The net rate of each reaction.
    balance : float
        The worst of each species' net flux over its gross flux, and of each total's error over
        its gross size.
    success : bool
        For ``'auto'``, whether this is a steady state with ``balance <= tol``. For a method of
        the papers, whether it met their test, ``|h| <= 1e-6``.
    status, message : int, str
        1 on success, 0 at a limit, and less otherwise; and the same in words.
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

    def __missing__(self, name: str) -> float:
        if "species" not in self or "concentrations" not in self:
            raise KeyError(name)
        return self.concentration(name)

    def __repr__(self) -> str:
        hidden = ("species", "reactions", "history")
        return repr(OptimizeResult({key: self[key] for key in self if key not in hidden}))

    def _look_up(self, name: str, labels: str, values: str) -> float:
        places = {label: i for i, label in enumerate(self[labels])}
        return float(self[values][_inputs.position(name, places, labels)])
