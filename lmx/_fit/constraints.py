"""Constraints on a model's parameters, as constraints on all the unknowns of a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._front.arguments import Vector
from lmx._front.constraints.reading import Constraint


def for_each_set(
    constraints: Sequence[Constraint], places: Any, start: Vector
) -> tuple[Constraint, ...]:
    """`places` has a row for each set, with the unknowns that are its parameters."""
    entries = np.ones(places.size), places.ravel(), np.arange(places.size + 1)
    gather = sp.csr_array(entries, (places.size, len(start)))
    return tuple(_repeated(each, places, gather, start) for each in constraints)


def _repeated(constraint: Constraint, places: Any, gather: Any, start: Vector) -> Constraint:
    sets, n = places.shape

    def spread(blocks: Any) -> Any:
        return sp.csr_array(sp.block_diag(blocks, format="csr") @ gather)

    def fun(unknowns: Vector, *args: Any) -> Any:
        return np.concatenate([constraint.fun(unknowns[row], *args) for row in places], axis=None)

    def jac(unknowns: Vector, *args: Any) -> Any:
        blocks = [constraint.jac(unknowns[row], *args) for row in places]
        return spread([each if sp.issparse(each) else np.reshape(each, (-1, n)) for each in blocks])

    if constraint.fun is None:
        count, changes = constraint.matrix.shape[0], {"matrix": spread([constraint.matrix] * sets)}
    else:
        count = np.size(constraint.fun(start[places[0]], *constraint.args))
        changes = {"fun": fun, "diff_step": None, "sparsity": spread([np.ones((count, n))] * sets)}
        changes["jac"] = jac if callable(constraint.jac) else constraint.jac
    lower, upper = (np.tile(side, sets) for side in constraint.limits(count))
    return constraint._replace(lower=lower, upper=upper, **changes)
