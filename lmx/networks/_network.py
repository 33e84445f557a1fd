"""`Network`."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx import _checks
from lmx.networks import _inputs
from lmx.networks._from_model import attributes_of
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.laws import Structure
from lmx.networks._kinetics.mass_action import Kinetics
from lmx.networks._kinetics.model import Model, mass_action_ids, mass_action_model
from lmx.networks._kinetics.motion import Motion
from lmx.networks._prepare import reasons_to_set_aside

# The attributes that a model's values decide. `with_values` leaves them to be found on request.
_DERIVED = frozenset(("F", "R", "N", "c0", "unread_rate_laws", "_constants", "_is_mass_action"))


class Network:
    """Reactions, each turning a column of F into the same column of R.

    They follow mass action, unless the network comes from `load` with the kinetics of its file. A
    network does not change. Its methods return new ones.

    Parameters
    ----------
    F, R : array_like or sparse matrix, shape (species, reactions)
        The coefficients of the substrates and of the products. They are also the orders.
    kf, kr : float, array_like, mapping or None
        Forward and reverse rate constants: one for all, one each, or by reaction name. ``kr=0``
        makes a reaction irreversible. They can be given later, with `with_rates`.
    species, reactions : sequence of str or None
        Names. By default ``s0, s1, ...`` and ``r0, r1, ...``.

    Attributes
    ----------
    F, R, N : scipy.sparse.csr_array
        The two sides, and ``R - F``.
    kf, kr : ndarray or None
        The constants, once every reaction has one.
    species, reactions : tuple of str
        The names.
    set_aside : dict
        Each reaction that `prepare` removed, and why.
    unread_rate_laws : dict
        Each reaction whose law in a file gave no `kf` and `kr`, and that law. It is simulated as
        the file has it.
    c0 : ndarray or None
        Initial concentrations, from a file that has its own kinetics.
    conserved : (L, l0) or None
        Totals, from a file in the papers' layout.
    values : dict
        Each id that `with_values` takes, and its value at the start.

    Examples
    --------
    >>> from lmx.networks import Network
    >>> binding = Network([[1], [1], [0]], [[0], [0], [1]], kf=2, kr=1, species=["A", "B", "AB"])
    >>> binding
    <Network of 3 species and 1 reactions>
    """

    # Of a network with the kinetics of a file. These defaults also serve older pickles.
    _model: Model | None = None
    _laws: Mapping[str, str] = MappingProxyType({})  # as the file writes them
    _refusal = ""  # why it cannot be run
    _is_sound = True  # whether its formulas are all that there is to it
    _is_mass_action: bool
    _shared: dict[str, Any]  # with the networks that have the same reactions
    _has_other_laws = False  # whether it came by `with_values` from one that is not mass action
    _is_deferrable = False  # whether no values can make it unfit to be loaded

    def __init__(
        self,
        F: Any,
        R: Any,
        kf: Any = None,
        kr: Any = None,
        *,
        species: Sequence[str] | None = None,
        reactions: Sequence[str] | None = None,
    ) -> None:
        self.F, self.R = _inputs.finite_matrix(F, "F"), _inputs.finite_matrix(R, "R")
        if self.F.shape != self.R.shape or 0 in self.F.shape:
            raise ValueError(
                f"`F` {self.F.shape} and `R` {self.R.shape} must have the same shape, "
                "with at least one species and one reaction."
            )
        self.species = _inputs.names(species, self.F.shape[0], "species", "s")
        self.reactions = _inputs.names(reactions, self.F.shape[1], "reactions", "r")
        for name, side in (("F", self.F), ("R", self.R)):
            for k in side.indices[(side.data < 1e-30) | (side.data > 1e30)]:
                raise ValueError(
                    f"`{name}` has a negative or absurd coefficient in reaction "
                    f"{self.reactions[k]!r}. For a signed matrix, use "
                    "`Network.from_stoichiometry`."
                )
        self.N = self.R - self.F
        self._begin()
        self._set_rates(kf, kr)

    @classmethod
    def _of_model(
        cls, model: Model, laws: Mapping[str, str], refusal: str, is_sound: bool
    ) -> "Network":
        """`laws` are as the file writes them, and `refusal` is why the model cannot be run, if so.

        Unless it `is_sound`, the model has more to it than its formulas, and no constants are read.
        It may have no species or no reaction.
        """
        network = cls.__new__(cls)
        network.species = tuple(name for name, each in model.species.items() if not each.is_fixed)
        network.reactions = tuple(model.reactions)
        network._begin()
        network._model, network._laws, network._refusal = model, dict(laws), refusal
        vars(network).update(attributes_of(model, laws, refusal, is_sound), _is_sound=is_sound)
        network._shared["sides"] = network.F, network.R
        sizes = [size for each in model.reactions.values() for _, size in each.terms]
        network._is_deferrable = all(type(size) is float for size in sizes) and not (
            network._is_mass_action and any(map(math.isnan, model.values.values()))
        )
        return network

    def __getattr__(self, name: str) -> Any:
        if name == "_is_mass_action" and (self._model is None or "F" in vars(self)):
            return True
        if name not in _DERIVED or self._model is None:
            raise AttributeError(f"'Network' object has no attribute {name!r}")
        found = attributes_of(self._model, self._laws, self._refusal, self._is_sound)
        pairs = zip(self._shared["sides"], (found["F"], found["R"]), strict=True)
        if any((shared != own).nnz for shared, own in pairs):  # as when a catalyst has dropped out
            self._shared = {"sides": (found["F"], found["R"])}
        vars(self).update(found | vars(self))
        return found[name]

    def _copy(self) -> "Network":
        """With every attribute, so that its model may be changed."""
        assert self.F is not None
        return copy.copy(self)

    def _begin(self) -> None:
        self.set_aside: dict[str, str] = {}
        self.unread_rate_laws: dict[str, str] = {}
        self.c0: Vector | None = None
        self.conserved: tuple[Any, Vector] | None = None
        self._objective: frozenset[str] = frozenset()
        self._shared = {}
        self._constants = np.full((2, len(self.reactions)), np.nan)

    @classmethod
    def from_stoichiometry(
        cls,
        N: Any,
        kf: Any = None,
        kr: Any = None,
        *,
        species: Sequence[str] | None = None,
        reactions: Sequence[str] | None = None,
    ) -> "Network":
        """A network from a signed matrix, whose negative entries are the substrates.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> Network.from_stoichiometry([[-2], [1]]).F.toarray()
        array([[2.],
               [0.]])
        """
        N = _inputs.finite_matrix(N, "N")
        return cls((-N).maximum(0), N.maximum(0), kf, kr, species=species, reactions=reactions)

    @classmethod
    def from_cobra(cls, model: Any, kf: Any = None, kr: Any = None) -> "Network":
        """A network with all the reactions of a `cobra.Model`. Flux bounds are not used.

        Examples
        --------
        >>> import cobra
        >>> from lmx.networks import Network
        >>> Network.from_cobra(cobra.io.load_model("textbook"))
        <Network of 72 species and 95 reactions, without rate constants>
        """
        if not (hasattr(model, "metabolites") and hasattr(model, "reactions")):
            raise TypeError(f"`model` must be a cobra.Model, not {type(model).__name__}.")
        network = from_reactions(
            [metabolite.id for metabolite in model.metabolites],
            [
                (reaction.id, [(m.id, value) for m, value in reaction.metabolites.items()])
                for reaction in model.reactions
            ],
            [
                reaction.id
                for reaction in model.reactions
                if len(reaction.metabolites) > 10 and reaction.objective_coefficient
            ],
        )
        return network.with_rates(kf, kr)

    @property
    def kf(self) -> Vector | None:
        """The forward rate constants, or None if any is missing."""
        return None if np.isnan(self._constants[0]).any() else self._constants[0]

    @property
    def kr(self) -> Vector | None:
        """The reverse rate constants, or None if any is missing."""
        return None if np.isnan(self._constants[1]).any() else self._constants[1]

    def with_rates(self, kf: Any = None, kr: Any = None) -> "Network":
        """The same reactions, by mass action with these constants. The others stay as they are.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> chain = Network.from_stoichiometry([[-1, 0], [1, -1], [0, 1]], kf=1, kr=1)
        >>> chain.with_rates(kf={"r1": 5}).kf
        array([1., 5.])
        """
        network = self._copy()
        if self._model is not None and not (kf is kr is None):
            network._model, network._refusal, network._is_mass_action = None, "", True
            network._is_deferrable = network._has_other_laws = False
            network.c0 = None if np.isnan(self._constants).all() else self._known_c0()
        network._set_rates(kf, kr)
        return network

    def _known_c0(self) -> Vector | None:
        return None if self.c0 is None else np.where(self.c0 >= 0, self.c0, 1.0)

    @property
    def values(self) -> dict[str, float]:
        """Each id that `with_values` takes, and its value at the start."""
        model = self._as_model()
        if self._model is None:
            return dict(model.values)
        values = Motion(model).initial_values
        return {name: value for name, value in values.items() if name not in model.assigned}

    def with_values(self, values: Mapping[str, float]) -> "Network":
        """The same model with other values.

        Parameters
        ----------
        values : mapping
            By id: parameters, sizes of compartments, and the initial concentrations of species,
            boundary ones too. Each replaces any initial assignment. The id of a reaction's own
            parameter is ``"reaction.parameter"``, and a network without a file has
            ``"reaction.kf"`` and ``"reaction.kr"``.

        Returns
        -------
        Network
            It shares the compiled formulas of this one.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> pair = Network([[1], [0]], [[0], [1]], kf=1, kr=1, species=["A", "B"])
        >>> pair.with_values({"r0.kf": 3, "B": 0}).values
        {'A': 1.0, 'B': 0.0, 'r0.kf': 3.0, 'r0.kr': 1.0}
        """
        if not hasattr(values, "items"):
            raise TypeError(f"`values` must map ids to numbers, not be a {type(values).__name__}.")
        model, given = self._as_model(), {}
        for name, value in values.items():
            _inputs.position(name, model.values, "values")
            if name in model.assigned:
                raise ValueError(f"`values` names {name!r}, which an assignment rule sets.")
            is_plain = isinstance(value, float) and math.isfinite(value)
            given[name] = float(
                value if is_plain else _checks.number(value, f"values[{name!r}]", "(-inf, inf)")
            )
        if self._model is None:
            return self._with_mass_action_values(given)
        model = model.with_values(given)
        if not self._is_deferrable:
            changed = Network._of_model(model, self._laws, self._refusal, self._is_sound)
            changed._objective = self._objective
            return changed
        changed, own = Network.__new__(Network), vars(self)
        changed.__dict__ = kept = own.copy()
        for key in _DERIVED:
            kept.pop(key, None)
        changed._model = model
        changed._has_other_laws = own.get("_has_other_laws") or not own.get("_is_mass_action", True)
        return changed

    def _with_mass_action_values(self, given: Mapping[str, float]) -> "Network":
        kf, kr = (
            {
                name: given[key]
                for name in self.reactions
                if (key := mass_action_ids(name)[k]) in given
            }
            for k in (0, 1)
        )
        changed = self.with_rates(kf or None, kr or None)
        if start := {name: given[name] for name in self.species if name in given}:
            changed.c0, changed.conserved = self._concentrations(start, "values"), None
        return changed

    def _concentrations(self, c0: Any, name: str) -> Vector:
        default = np.ones(len(self.species)) if self.c0 is None else self.c0
        return _inputs.amounts(c0, self.species, name, default)

    def with_random_rates(
        self, seed: Any, spread: float = 0.5, *, detailed_balance: bool = False
    ) -> "Network":
        """The same reactions, all reversible, with made-up constants.

        Parameters
        ----------
        seed : int or numpy.random.Generator
            The source of the random numbers.
        spread : float
            Each ln k is uniform in ``(-spread, spread)``.
        detailed_balance : bool
            Draw the ln c of an equilibrium, and the mean of ln kf and ln kr, from that range
            instead. The steady state is then unique, and no reaction has a net flux in it.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> Network.from_stoichiometry([[-1], [1]]).with_random_rates(0).kf.round(3)
        array([1.147])
        """
        spread = _checks.number(spread, "spread", "[0, 300]")
        if seed is None:
            raise ValueError("`seed` must be given, so that the constants can be made again.")
        rng = np.random.default_rng(seed)
        logs = rng.uniform(-spread, spread, (2, len(self.reactions)))
        if detailed_balance:
            half = self.N.T @ rng.uniform(-spread, spread, len(self.species)) / 2
            logs = logs[0] + np.array([half, -half])
        for k in np.flatnonzero((abs(logs) > 700).any(axis=0)):
            raise ValueError(
                f"`spread` is too wide: the constants of {self.reactions[k]!r} would overflow."
            )
        return self.with_rates(*np.exp(logs))

    def prepare(self) -> "Network":
        """The closed, mass-conserving part of a reconstruction.

        Returns
        -------
        Network
            One without the exchange, biomass, empty and mass-inconsistent reactions, which its
            ``set_aside`` lists, and without the species that only they had.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> N = [[1, -1], [0, 1]]
        >>> Network.from_stoichiometry(N, reactions=["uptake", "isomerase"]).prepare().set_aside
        {'uptake': 'exchange'}
        """
        reasons = reasons_to_set_aside(self.F, self.R, self.reactions, self._objective)
        kept = np.array([name not in reasons for name in self.reactions])
        if not kept.any():
            raise ValueError(
                "No reaction is left: each is an exchange, biomass, empty or mass-inconsistent one."
            )
        used = (self.F + self.R) @ kept.astype(float) > 0
        if kept.all() and used.all():
            return self
        network = self._part(used, kept)
        network.set_aside = {**self.set_aside, **reasons}
        return network

    def conservation_laws(self) -> Any:
        """A sparse basis L of the conserved totals: ``L @ N`` is zero, in exact arithmetic.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> Network.from_stoichiometry([[-2], [1]]).conservation_laws().toarray()
        array([[1., 2.]])
        """
        return self._structure.laws.copy()

    def independent_species(self) -> NDArray[np.intp]:
        """The indices of as many independent rows of N as it has.

        Examples
        --------
        >>> from lmx.networks import Network
        >>> len(Network.from_stoichiometry([[-2], [1]]).independent_species())
        1
        """
        return self._structure.independent.copy()

    def __repr__(self) -> str:
        has_rates = self._model is not None or not np.isnan(self._constants).any()
        missing = ", without rate constants" * (not has_rates)
        return (
            f"<Network of {len(self.species)} species and {len(self.reactions)} reactions{missing}>"
        )

    def _set_rates(self, kf: Any, kr: Any) -> None:
        self._constants = np.array(
            [
                old if new is None else _inputs.amounts(new, self.reactions, name, old)
                for name, new, old in zip(("kf", "kr"), (kf, kr), self._constants, strict=True)
            ]
        )
        self._constants.flags.writeable = False

    @property
    def _structure(self) -> Structure:
        if "structure" not in self._shared:
            self._shared["structure"] = Structure(self.N)
        return self._shared["structure"]

    def _as_model(self) -> Model:
        """That of its file, or else its mass action in the same form."""
        if self._model is not None:
            return self._model
        if "model" not in self._shared:
            self._shared["model"] = mass_action_model(self.F, self.R, self.species, self.reactions)
        start = [1.0] * len(self.species) if self.c0 is None else self.c0.tolist()
        ids = [key for name in self.reactions for key in mass_action_ids(name)]
        values = zip([*self.species, *ids], start + self._constants.T.ravel().tolist(), strict=True)
        return replace(self._shared["model"], values=dict(values))

    def _runnable_model(self) -> Model:
        """The same, if it can be simulated."""
        if self._model is None:
            self._require_constants()
        elif self._refusal:
            raise ValueError(f"`network` cannot be run. {self._refusal}")
        return self._as_model()

    def _kinetics(self) -> Kinetics:
        self._require_constants()
        layouts = self._structure.layouts
        if "orders" not in layouts:
            layouts["orders"] = Kinetics(self.F, self.R, *self._constants)
        return layouts["orders"].with_constants(*self._constants)

    def _require_constants(self) -> None:
        for name, constants in zip(("kf", "kr"), self._constants, strict=True):
            missing = [self.reactions[k] for k in np.flatnonzero(np.isnan(constants))]
            if missing:
                raise ValueError(
                    f"`network` has no rate constant `{name}` for {_inputs.some(missing)}. "
                    + "Its file has rate laws that are not mass action. "
                    * bool(self.unread_rate_laws)
                    + "Give them with `with_rates` (kr=0 for an irreversible reaction), or ask "
                    "for made-up ones with `with_random_rates`."
                )

    def _part(self, species: NDArray[np.bool_], reactions: NDArray[np.bool_]) -> "Network":
        part = Network(
            self.F[species][:, reactions],
            self.R[species][:, reactions],
            species=[self.species[i] for i in np.flatnonzero(species)],
            reactions=[self.reactions[k] for k in np.flatnonzero(reactions)],
        )
        part._constants, part._objective = self._constants[:, reactions], self._objective
        part._constants.flags.writeable = False
        part.unread_rate_laws = {
            name: self.unread_rate_laws[name]
            for name in part.reactions
            if name in self.unread_rate_laws
        }
        start = self._known_c0()
        part.c0 = None if start is None or np.isnan(self._constants).all() else start[species]
        return part


def from_reactions(
    species: Sequence[str], reactions: Sequence[tuple[str, Any]], objective: Sequence[str] = ()
) -> Network:
    """A network from each reaction's name and its pairs of a species and a signed coefficient."""
    places = {name: i for i, name in enumerate(species)}
    entries = np.array(
        [
            (_inputs.position(name, places, f"reaction {reaction}"), k, value)
            for k, (reaction, terms) in enumerate(reactions)
            for name, value in terms
        ],
        dtype=float,
    ).reshape(-1, 3)
    where, values = entries[:, :2].T.astype(np.intp), entries[:, 2]
    for k in where[1][~np.isfinite(values)]:
        raise ValueError(f"Reaction {reactions[k][0]!r} has a coefficient that is not a number.")
    F, R = (
        sp.coo_array((np.maximum(sign * values, 0), where), (len(species), len(reactions)))
        for sign in (-1, 1)
    )
    network = Network(F, R, species=species, reactions=[name for name, _ in reactions])
    network._objective = frozenset(objective)
    return network


def require_network(network: Any) -> Network:
    """`network`, if it is one."""
    if not isinstance(network, Network):
        raise TypeError(f"`network` must be a Network, not {type(network).__name__}.")
    return network
