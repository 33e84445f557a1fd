"""The ways of calling a model for all of a fit's unknowns. Equal forms share their traces."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._fit.parameters import Layout
from lmx._linalg.matrix import ShapeError
from lmx._trace.trace import Form


def flat(value: Any, size: int) -> Any:
    """A model's value, which may be traced, as a vector of that size."""
    value = np.ravel(np.stack(value) if isinstance(value, list | tuple) else value)
    if value.size not in (1, size):
        raise ShapeError(f"The model gives {value.size} values for {size} points.")
    return value if value.size == size else value + np.zeros(size)


@dataclass(frozen=True)
class Apart:
    """A call for each data set, whose points lie between two of the `ends`."""

    layout: Layout
    ends: tuple[int, ...]

    def __call__(self, model: Any, unknowns: Any, data: Any) -> Any:
        x, values = data[0], []
        for k, (places, (first, end)) in enumerate(
            zip(self.layout.places().tolist(), pairwise(self.ends), strict=True)
        ):
            own = x[k] if isinstance(x, tuple) else x[..., first:end]
            values.append(flat(model(own, *[unknowns[j] for j in places]), end - first))
        return np.concatenate(values)


@dataclass(frozen=True)
class Together:
    """One call for all the sets, with an array for each parameter that they do not share.

    The data are x and the set of each point. It is right only if the model works point by point.
    """

    layout: Layout

    def __call__(self, model: Any, unknowns: Any, data: Any) -> Any:
        x, owners = data
        values = [
            unknowns[block][owners] if isinstance(block, slice) else unknowns[block]
            for block in self.layout.blocks()
        ]
        return flat(model(x, *values), owners.size)


@dataclass(frozen=True)
class Shifted:
    """With errors in x, the shift of each is an unknown too, in the units that follow the data.

    The shifts follow the n parameters among the unknowns, and the model's m values in the result.
    If it `shows_rounding`, those are as x has them, so that a difference knows a lost step.
    """

    inner: Form
    n: int
    m: int
    shows_rounding: bool

    def __call__(self, model: Any, unknowns: Any, data: Any) -> Any:
        inner, units = data
        shifts = unknowns[self.n :]
        x = inner[0] if isinstance(inner, tuple) else inner
        moved = x + units * shifts.reshape(units.shape)
        if self.shows_rounding:
            shifts = np.divide(
                (moved - x).ravel(), units.ravel(), shifts.copy(), where=units.ravel() > 0
            )
        moved = (moved, inner[1]) if isinstance(inner, tuple) else moved
        return np.concatenate([flat(self.inner(model, unknowns[: self.n], moved), self.m), shifts])


class Pattern:
    """A call gives the sparsity of those forms' Jacobians, for so many unknowns in all."""

    def __init__(self, layout: Layout, owners: Any, size: int) -> None:
        self._layout, self._owners, self._size = layout, owners, size

    def __call__(self) -> Any:
        m, shifts = len(self._owners), np.arange(self._layout.size, self._size)
        columns = np.hstack([self._layout.places()[self._owners], shifts.reshape(-1, m).T])
        starts = np.arange(m) * columns.shape[1], columns.size + np.arange(len(shifts) + 1)
        indices = np.concatenate([columns.ravel(), shifts])
        entries = np.ones(len(indices), dtype=bool), indices, np.concatenate(starts)
        return sp.csr_array(entries, (m + len(shifts), self._size))
