"""The data of a curve fit: its checks, its gaps and its weights."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from lmx import _checks
from lmx._eval.curve import misfit
from lmx._eval.deviance import deviance_residuals
from lmx._front.arguments import Box, Vector
from lmx._front.covariance import dense, with_row_weights
from lmx._linalg.arrays import finite_data
from lmx._linalg.formats import as_matrix, cast, checked_csr, numeric_array, real_array
from lmx._linalg.matrix import ShapeError
from lmx._trace.model import CompiledModel

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def parameter_count(model: Any) -> int:
    """How many parameters follow x in the model's signature."""
    function = model.function if type(model) is CompiledModel else model
    if type(function) is FunctionType and not vars(function) and function.__code__.co_argcount > 1:
        return function.__code__.co_argcount - 1  # which `inspect` takes a small fit's time to say
    try:
        kinds = [p.kind for p in inspect.signature(model).parameters.values()]
    except (TypeError, ValueError):
        kinds = []
    n = sum(kind in _POSITIONAL for kind in kinds) - 1
    if n < 1:
        raise ValueError("Unable to determine number of fit parameters. Pass `p0`.")
    return n


def default_start(n: int, box: Box | None) -> Vector:
    """SciPy's start: one, or the middle of two bounds, or one inside a single bound."""
    if box is None:
        return np.ones(n)
    below, above = np.isfinite(box[0]), np.isfinite(box[1])
    lower, upper = np.where(below, box[0], 0), np.where(above, box[1], 0)
    return np.where(above, np.where(below, lower / 2 + upper / 2, upper - 1), lower + 1)


def inexact_array(value: Any, name: str) -> NDArray[Any]:
    """A float64 or complex128 array."""
    array = cast(value, name)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def unmasked_sigma(sigma: Any) -> NDArray[np.float64]:
    """As in SciPy, a mask does not count; but a zero or NaN under it gives its point no weight."""
    if type(sigma) is np.ndarray and sigma.dtype == float:
        return sigma
    values = real_array(cast(sigma.data if np.ma.isMaskedArray(sigma) else sigma, "sigma"), "sigma")
    if np.ma.is_masked(sigma):
        return np.where(sigma.mask & ~(abs(values) > 0), np.inf, values)
    return values


def read_likelihood(likelihood: Any, others: dict[str, Any]) -> bool:
    """Whether it is that of counts, with which the `others` must all be None."""
    is_counts = _checks.choice(likelihood, "likelihood", ("normal", "poisson")) == "poisson"
    for name, value in others.items() if is_counts else ():
        if value is not None:
            raise ValueError(
                f"`{name}` cannot be combined with likelihood='poisson', under which the model "
                "itself gives the noise."
            )
    return bool(is_counts)


def require_counts(y: NDArray[Any], name: str, is_left_out: Any = False) -> None:
    """They need not be whole."""
    if y.dtype.kind == "c":
        raise ValueError(f"With likelihood='poisson', `{name}` must be real.")
    is_negative = (y < 0) & ~np.asarray(is_left_out)
    if is_negative.any():
        raise ValueError(
            f"With likelihood='poisson', `{name}` must be counts, but it holds the negative "
            f"{y[is_negative][0]:g}. Fit the raw counts, with any background in the model."
        )


class CurveData:
    """`x` for the model, `y`, and the transform that whitens their difference.

    If y `is_counts`, the residuals are those of Poisson's deviance.
    """

    is_counts = False
    keep: NDArray[np.bool_] | None = None  # which of the given points are here, if not all
    weights: Vector | None = None
    cholesky: NDArray[np.float64] | None = None

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
    ) -> None:
        self.x, self.y = finite_data(xdata), finite_data(ydata)
        if nan_policy is not None or self.x is None or self.y is None:
            self.keep = self._read(xdata, ydata, check_finite, nan_policy)
        if self.y.size == 0:
            raise ValueError("`ydata` must not be empty!")
        if type(sigma) in (float, int) and sigma > 0:
            self.weights = np.full(self.y.size, 1 / sigma)
        elif sigma is not None:
            self._read_sigma(unmasked_sigma(sigma), self.keep)

    @classmethod
    def of(cls, x: Any, y: Any, weights: Any, cholesky: Any, is_counts: bool) -> "CurveData":
        """From parts that have been checked."""
        self = cls.__new__(cls)
        self.x, self.y, self.weights, self.cholesky = x, y, weights, cholesky
        self.is_counts = is_counts
        return self

    def _read(
        self, xdata: Any, ydata: Any, check_finite: bool | None, nan_policy: str | None
    ) -> NDArray[np.bool_] | None:
        """Returns which points are kept, or None for all."""
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by this function.")
        if nan_policy not in (None, "raise", "omit"):
            raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
        is_array = isinstance(xdata, list | tuple | np.ndarray)
        self.x = inexact_array(xdata, "xdata") if is_array else xdata
        self.y = np.atleast_1d(inexact_array(ydata, "ydata"))
        gaps = [np.ma.getmaskarray(data) for data in (xdata, ydata) if np.ma.is_masked(data)]
        if nan_policy and not check_finite:
            if not is_array and hasattr(xdata, "__array__"):
                gaps.append(np.isnan(inexact_array(xdata, "xdata")).T)  # a table has a row a point
            gaps += [np.isnan(data) for data in ((self.x, self.y) if is_array else (self.y,))]
        elif check_finite or check_finite is None:
            for name, data in (("ydata", self.y), ("xdata", self.x))[: 1 + is_array]:
                if not np.isfinite(data).all():
                    raise ValueError(
                        f"array must not contain infs or NaNs, but `{name}` does. "
                        "To leave NaNs out, pass nan_policy='omit'."
                    )
        if nan_policy == "raise" and (np.isnan(self.y).any() or any(g.any() for g in gaps)):
            raise ValueError("The input contains nan values")
        gaps = [gap for gap in gaps if gap.any()]
        return self._omit(gaps, is_array) if gaps else None

    def _omit(self, gaps: list[NDArray[np.bool_]], is_array: bool) -> NDArray[np.bool_]:
        shape, rank = self.y.shape, self.y.ndim
        fits = np.shape(self.x)[-rank:] == shape if is_array else np.shape(self.x)[:1] == shape
        if not fits:
            raise ValueError(
                f"To leave points out, the last axis of `xdata` {np.shape(self.x)} "
                f"must match `ydata` {shape}."
            )
        keep = ~np.any([gap.reshape(-1, *shape).any(axis=0) for gap in gaps], axis=0)
        self.x, self.y = self.x[..., keep] if is_array else self.x[keep], self.y[keep]
        return keep.ravel()

    def _read_sigma(self, sigma: NDArray[np.float64], keep: NDArray[np.bool_] | None) -> None:
        size = self.y.size if keep is None else keep.size
        is_one_variance = size == 1 and sigma.shape == (1, 1) != self.y.shape
        if not is_one_variance and (sigma.size == 1 or sigma.shape in ((size,), self.y.shape)):
            sigma = sigma.ravel() if sigma.size == size else np.full(size, sigma.item())
            sigma = sigma if keep is None else sigma[keep]
            if not abs(sigma).min() > 0:
                raise ValueError("`sigma` must not hold zero or NaN.")
            self.weights = 1 / sigma
        elif sigma.shape == (size, size):
            try:
                self.cholesky = scipy.linalg.cholesky(
                    sigma if keep is None else sigma[np.ix_(keep, keep)], lower=True
                )
            except ValueError as error:
                raise ValueError("`sigma` must be positive definite.") from error
        else:
            raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}, for {size} points.")

    def whiten(self, value: Any) -> Any:
        """Apply the inverse of the Cholesky factor of a 2-D `sigma`."""
        return scipy.linalg.solve_triangular(self.cholesky, value, lower=True, check_finite=False)

    def residual(self, value: Any) -> Any:
        """Of the model's value."""
        if self.is_counts:
            return self.deviance(value)[0]
        value = misfit(value, self.y)
        if self.cholesky is not None:
            return self.whiten(value)
        return value if self.weights is None else self.weights * value

    def deviance(self, value: Any, for_information: bool = False) -> tuple[Vector, Vector]:
        """`deviance_residuals` of the model's value."""
        expected = misfit(value, np.zeros(self.y.shape))
        if expected.dtype.kind == "c" or expected.size != self.y.size:
            raise ShapeError("For counts, the model must give one real value for each.")
        return deviance_residuals(expected, self.y.ravel(), for_information)

    def jacobian(self, jac: Callable[..., Any], model: Any) -> Callable[[Vector], Any]:
        """The residual's Jacobian, from the model's."""

        def weighted(p: Vector) -> Any:
            value = jac(self.x, *p)
            weights = self.deviance(model(self.x, *p))[1] if self.is_counts else self.weights
            if weights is None and self.cholesky is None:
                return value
            if sp.issparse(value):
                value = checked_csr(value, "jac")
            elif not isinstance(value, LinearOperator):
                value = as_matrix(numeric_array(value, "jac"), len(p))
            if value.shape != (self.y.size, len(p)):
                raise ShapeError(
                    f"The return value of `jac` has wrong shape: expected "
                    f"{(self.y.size, len(p))}, actual {value.shape}."
                )
            return (
                self.whiten(dense(value)) if weights is None else with_row_weights(value, weights)
            )

        return weighted
