"""Finding the reactions of a reconstruction that are not chemistry."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.optimize import linprog

_BIOMASS = re.compile(r"biomass|^(r_)?(growth|bio\d+$)", re.IGNORECASE)


def reasons_to_set_aside(
    F: Any, R: Any, reactions: Sequence[str], objective: frozenset[str]
) -> dict[str, str]:
    """For each such reaction: "exchange", "biomass", "empty" or "mass-inconsistent"."""
    N = sp.csc_array(R - F)
    takes, gives, size = F.sum(axis=0) > 0, R.sum(axis=0) > 0, np.diff(N.indptr)
    reasons = {}
    for k, name in enumerate(reactions):
        if size[k] == 0:
            reasons[name] = "empty"
        elif _BIOMASS.search(name) or (name in objective and size[k] > 10):
            reasons[name] = "biomass"
        elif not (takes[k] and gives[k]):
            reasons[name] = "exchange"
    rest = np.flatnonzero([name not in reasons for name in reactions])
    if len(rest):
        reasons.update((reactions[k], "mass-inconsistent") for k in rest[_unbalanced(N[:, rest])])
    return reasons


def _unbalanced(N: Any) -> NDArray[np.bool_]:
    """Give each species a mass of at least 1, so that the imbalances have the least sum.

    That sum favours few imbalances (Gevorgyan, Poolman and Fell, 2008), and needs no formulas.
    """
    species, reactions = N.shape
    rows = sp.diags_array(1 / abs(N).sum(axis=0)) @ N.T
    slack = sp.eye_array(reactions)
    found = linprog(
        np.r_[np.zeros(species), np.ones(2 * reactions)],
        A_eq=sp.hstack([rows, slack, -slack]),
        b_eq=np.zeros(reactions),
        bounds=[(1, None)] * species + [(0, None)] * (2 * reactions),
    )
    if not found.success:
        raise RuntimeError(f"The test of mass consistency failed: {found.message}")
    masses = found.x[:species]
    return abs(rows @ masses) > 1e-9 * (abs(rows) @ masses)
