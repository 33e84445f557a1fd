"""The data of many curve fits, as batches whose rows are what single fits would be given."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeWarning

from lmx import _checks
from lmx._front.batches.arguments import Shape, table, with_masks
from lmx._front.batches.noise import factors, read_sigma
from lmx._front.batches.problem import Batch
from lmx._front.batches.readings import Probe, cut, read
from lmx._front.curve_data import inexact_array, require_counts
from lmx._front.notices import warn
from lmx._linalg.formats import real_array


class Curves:
    """A `stack` of fits, each to an array of `points`.

    A point that is left out of a fit has no weight in it. Where that is not the same as having no
    such point, the fits that leave out the same points are a batch of their own, without them.
    """

    def __init__(
        self,
        probe: Probe,
        xdata: Any,
        ydata: Any,
        sigma: Any,
        nan_policy: str | None,
        xdata_per_fit: bool | None,
        sigma_is_covariance: bool | None,
    ) -> None:
        _checks.choice(nan_policy, "nan_policy", (None, "omit", "raise"))
        xdata, ydata = with_masks(xdata), with_masks(ydata)
        y = inexact_array(ydata, "ydata")
        if y.ndim < 2 or y.size == 0:
            raise ValueError(f"`ydata` must have a row for each fit, not shape {y.shape}.")
        self._probe = probe
        self._x, self._is_per_fit, axes = read(probe, xdata, y.shape, xdata_per_fit)
        self.stack: Shape = y.shape[:axes]
        self.points: Shape = y.shape[axes:]
        count = math.prod(self.stack)
        if self._is_per_fit:
            self._x = self._x.reshape(count, *self._x.shape[axes:])
        self._y = table(y, count)
        self._weights, self._matrices = read_sigma(
            sigma, self.stack, self.points, sigma_is_covariance
        )
        y_gaps = _gaps(ydata, y, nan_policy, "ydata")
        self._y_gaps = y_gaps if y_gaps is None else y_gaps.reshape(self._y.shape)
        self._x_gaps = self._read_x_gaps(xdata, nan_policy)

    def _read_x_gaps(self, xdata: Any, nan_policy: str | None) -> Any:
        """None, or a row for all the fits or for each."""
        x, rank = self._x, len(self.points)
        if isinstance(x, np.ndarray):
            gaps = _gaps(xdata, x, nan_policy, "xdata")
        elif nan_policy and hasattr(x, "__array__"):
            gaps = _gaps(None, inexact_array(x, "xdata"), nan_policy, "xdata")
        else:
            return None
        if gaps is None:
            return None
        gaps = gaps.reshape(np.shape(x))
        is_table = not isinstance(xdata, list | tuple | np.ndarray) and not self._is_per_fit
        gaps = gaps.T if is_table and gaps.shape[:1] == self.points else gaps
        if gaps.shape[-rank:] != self.points:
            if not np.ma.is_masked(xdata) and isinstance(x, np.ndarray):
                return None  # a NaN in it then fails the fits that it reaches
            raise ValueError(
                f"To leave points out, the last axis of `xdata` {np.shape(x)} must match that of "
                f"`ydata` {self.stack + self.points}."
            )
        return gaps.reshape(len(x) if self._is_per_fit else 1, -1, self._y.shape[1]).any(axis=1)

    def _left_out(self) -> Any:
        """None, or a row for each fit."""
        gaps = [each for each in (self._x_gaps, self._y_gaps) if each is not None]
        return np.broadcast_to(gaps[0] | gaps[-1], self._y.shape) if gaps else None

    def empty(self) -> Any:
        """Which fits have no data."""
        gaps, weights = self._left_out(), self._weights
        if weights is not None:
            gaps = (weights == 0) if gaps is None else gaps | (weights == 0)
        return np.broadcast_to(False if gaps is None else gaps.all(axis=1), len(self._y))

    def empty_bins(self) -> Any:
        """How many each fit has. It refuses data that are not counts."""
        gaps = self._left_out()
        is_left_out = np.False_ if gaps is None else gaps
        require_counts(self._y, "ydata", is_left_out)
        return ((self._y == 0) & ~is_left_out).sum(axis=1)

    def batches(self, template: Batch) -> list[tuple[Any, Batch]]:
        """Each with the numbers of its fits. The `template` has all but the data."""
        gaps, x = self._left_out(), self._x
        has_one_matrix = self._matrices is not None and len(self._matrices) == 1
        if has_one_matrix and not np.isfinite(factors(self._matrices)).all():
            raise ValueError("`sigma` must be positive definite.")
        if gaps is None or gaps.all():
            return [(slice(None), self._batch(template, x, slice(None), None, None))]
        dropped = self._dropped(gaps)
        if dropped is None:
            return [(slice(None), self._batch(template, self._filled(), slice(None), None, gaps))]
        patterns, groups = np.unique(dropped, axis=0, return_inverse=True)
        found = []
        for k, pattern in enumerate(patterns):
            rows = np.flatnonzero(groups.ravel() == k)
            keep = None if pattern.all() or not pattern.any() else ~pattern
            own = x[rows] if self._is_per_fit else x
            found.append((rows, self._batch(template.part(rows), own, rows, keep, gaps[rows])))
        return found

    def _dropped(self, gaps: Any) -> Any:
        """The points that must go, and not merely lose their weight; or None."""
        if self._matrices is not None:
            return gaps
        row = int(np.argmin(gaps.sum(axis=1)))
        x, shape = self._x[row] if self._is_per_fit else self._x, self.points
        if self._x_gaps is not None and (x_gaps := self._x_gaps[row % len(self._x_gaps)]).any():
            x, shape = cut(x, ~x_gaps.reshape(shape)), (int((~x_gaps).sum()),)
        if self._probe.is_pointwise(x, shape) is not False:
            return None
        x_gaps = np.broadcast_to(False if self._x_gaps is None else self._x_gaps, gaps.shape)
        if (gaps & ~x_gaps)[~gaps.all(axis=1)].any():
            warn(
                "A point that is left out of `ydata` stays in `xdata`, where `curve_fit` would "
                "drop it, and this model's values depend on that. To drop it, mask it in `xdata` "
                "too. To keep it, give it a value and an infinite `sigma`.",
                OptimizeWarning,
            )
        return x_gaps if x_gaps.any() else None

    def _filled(self) -> Any:
        """x with a point of the same fit in each gap, since the model still sees those."""
        x, gaps = self._x, self._x_gaps
        if (
            gaps is None
            or not isinstance(x, np.ndarray)
            or x.shape[-len(self.points) :] != self.points
        ):
            return x
        rows = x.reshape(len(gaps), -1, gaps.shape[1])
        kept = np.take_along_axis(rows, np.argmin(gaps, axis=1)[:, None, None], axis=2)
        return np.where(gaps[:, None], kept, rows).reshape(x.shape)

    def _batch(self, template: Batch, x: Any, rows: Any, keep: Any, gaps: Any) -> Batch:
        y, weights, matrices = (
            each if each is None or len(each) == 1 else each[rows]
            for each in (self._y, self._weights, self._matrices)
        )
        left_out = None
        if gaps is not None and matrices is None:
            left_out = (gaps if keep is None else gaps[:, keep]).sum(axis=1)
            weights = np.where(gaps, 0.0, 1.0 if weights is None else weights)
        if keep is not None:
            x, y = cut(x, keep.reshape(self.points)), y[:, keep]
            weights = weights if weights is None else weights[:, keep]
            matrices = matrices if matrices is None else matrices[:, keep][:, :, keep]
            if x is None:
                raise ValueError(
                    "To leave points out under a covariance matrix, the last axis of `xdata` must "
                    "match that of `ydata`."
                )
        tables: tuple[Any, ...] = (x,) if self._is_per_fit else ()
        if isinstance(template.fun, LowLevelCallable):
            tables = (table(real_array(x, "xdata"), len(x) if self._is_per_fit else 1),)
            y = real_array(y, "ydata")
        return replace(
            template,
            tables=tables,
            shared=None if tables else x,
            targets=table(y, len(y)),
            weights=weights if weights is None else table(weights, len(weights)),
            cholesky=matrices if matrices is None else table(factors(matrices), len(matrices)),
            left_out=left_out,
            m=y.shape[1],
        )


def _gaps(given: Any, values: Any, nan_policy: str | None, name: str) -> Any:
    """Where the data are masked, or NaN under a policy; or None."""
    gaps = np.ma.getmask(given) if np.ma.isMaskedArray(given) else np.False_
    if nan_policy:
        gaps = gaps | np.isnan(values)
    if nan_policy == "raise" and np.isnan(values).any():
        raise ValueError(f"The input contains nan values: see `{name}`.")
    return gaps if gaps.any() else None
