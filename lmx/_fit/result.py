"""The result of `fit`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmx import _checks
from lmx._eval.quiet import silently
from lmx._fit import plot, report
from lmx._fit.bands import band_of_set
from lmx._fit.end import End
from lmx._fit.parameters import require_names
from lmx._fit.problem import Problem
from lmx._fit.profile import BOUND, OPEN, PROFILE, Interval, Profile
from lmx._fit.propagation import propagated
from lmx._fit.storage import Request

_ONE_SIGMA = 0.6827
_SAME_CURVE = 1e-6  # of its largest value, between the fit and a later call of the model


class FitResult:
    """What `fit` found. Print it for a table, which a notebook shows as HTML. It can be pickled.

    Attributes
    ----------
    params, errors : dict
        The value and the standard error of each parameter, by name. With ``shared``, one that is
        not shared has an array, with an entry for each data set. The error of a fixed parameter
        is zero, and that of an undetermined one is infinite.
    names : tuple of str
        Those of the rows of `cov` and `correlation`, such as ``'tau'`` and ``'height[3]'``.
    on_bound, undetermined : tuple of str
        The `names` for which that is so. The error of the former takes no account of its bound.
    chi_square : float
        The sum of the squares of the residuals, and of the shifts of x. For counts it is the
        deviance, and under a robust loss the sum of the loss.
    dof : int
        The number of points, less that of the parameters that they determine.
    aic : float
        Akaike's criterion, but for a constant that is the same for all models of these data:
        ``chi_square + 2 * k`` if the noise is known, and otherwise
        ``m * log(chi_square / m) + 2 * k``. It is NaN under a robust loss.
    residuals : ndarray or list of ndarray
        The data less the model, over `sigma`; for counts, the residuals of deviance. With
        ``shared``, for each data set.
    x_shifts : ndarray, list of ndarray or None
        With ``sigma_x``, the estimate of each true x, less the measured one.
    starts, starts_at_best : int
        How many were tried, and how many of those reached the lowest cost.
    success : bool
        True, since `fit` raises where it fails.
    message : str
        Why the solve ended.
    history : dict
        As from `least_squares`, if its option was set.

    Examples
    --------
    >>> import lmx
    >>> def line(t, slope, offset):
    ...     return slope * t + offset
    >>> print(lmx.fit(line, [0, 1, 2, 3, 4], [0.1, 0.9, 2.1, 2.9, 4.1]))
    Fit of line to 5 points
      slope   1.000 ± 0.040
      offset  0.020 ± 0.098
    Reduced chi-square 0.016, on 3 degrees of freedom. AIC -19.2.
    The errors come from the scatter about the curve.
    Strong correlations: slope with offset -0.816.
    """

    success = True

    def __init__(self, request: Request, end: End, starts: int, starts_at_best: int) -> None:
        self._request, self._end = request, end
        self.starts, self.starts_at_best = starts, starts_at_best
        self.params = end.layout.by_name(end.unknowns[: end.layout.size])
        self.errors = end.layout.by_name(end.errors)
        self.chi_square, self.dof, self.aic = end.chi_square, end.dof, end.aic
        self.residuals, self.x_shifts = end.residuals, end.x_shifts
        self.message, self.history = end.message, end.history

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._end.layout.labels())

    @property
    def on_bound(self) -> tuple[str, ...]:
        return self._named(self._end.is_on_bound)

    @property
    def undetermined(self) -> tuple[str, ...]:
        return self._named(np.isinf(self._end.covariance.variances))

    def _named(self, mask: Any) -> tuple[str, ...]:
        return tuple(name for name, is_so in zip(self.names, mask, strict=True) if is_so)

    @functools.cached_property
    def cov(self) -> NDArray[np.float64]:
        """The covariance of the parameters, in the order of `names`."""
        self._end.covariance.keep_whole()
        return self._end.scaled(self._end.covariance.block(np.arange(self._end.layout.size)))

    @functools.cached_property
    def correlation(self) -> NDArray[np.float64]:
        """In the same order. It is NaN for a parameter that is fixed or undetermined."""
        self._end.covariance.keep_whole()
        return self._end.correlation(np.arange(self._end.layout.size))

    def _problem(self) -> Problem:
        problem, end = self._request.problem(), self._end
        problem.stands(end.unknowns)
        values = silently(problem.values, end.unknowns)
        is_same = values.tobytes() == end.values.tobytes()
        if not (is_same or abs(values - end.values).max() <= _SAME_CURVE * abs(end.values).max()):
            raise RuntimeError(
                "The model no longer gives the curve that was fitted. It, or something that it "
                "reads, has changed since."
            )
        return problem

    def interval(self, name: str, level: float = _ONE_SIGMA) -> Interval:
        """A confidence interval, from the profile of the likelihood.

        The parameter is moved, and the others are fitted again, until the cost has risen as much
        as the `level` allows. That is what MINOS does. Where the noise was estimated from the fit,
        the rise follows Student's t.

        Parameters
        ----------
        name : str
            A key of `params`, or one of `names`.
        level : float
            The probability of covering the truth. The default is that of one standard error.

        Returns
        -------
        Interval
            ``(low, high)``, as arrays for a parameter that the data sets do not share. An open
            side is infinite, and one that a bound cuts short is the bound.
        """
        layout, height = self._end.layout, self._end.noise.quantile(level)
        if name in layout.names:
            block = layout.blocks()[layout.names.index(name)]
        else:
            require_names([name], dict.fromkeys((*layout.names, *self.names)), "name")
            block = self.names.index(name)
        problem = self._problem()
        if not isinstance(block, slice):
            return self._interval(problem, block, height)
        each = [self._interval(problem, j, height) for j in range(block.start, block.stop)]
        values, ends = np.transpose(each), np.transpose([one.ends for one in each])
        return Interval._of(*zip(values, ends, strict=True))

    def _interval(self, problem: Problem, j: int, height: float) -> Interval:
        end, (lower, upper) = self._end, (-np.inf, np.inf)
        value, error = float(end.unknowns[j]), float(end.errors[j])
        if problem.box is not None:
            lower, upper = float(problem.box[0][j]), float(problem.box[1][j])
        is_endless = height * end.noise.rise == np.inf
        if not (is_endless or (end.is_exact and error < np.inf) or lower == upper):
            rise, following = end.noise.rise or end.least_rise, end.covariance.following(j)
            profile = Profile(problem, end.unknowns, end.cost, rise, j, following)
            scale = max(error, end.covariance.least_error(j) * rise**0.5)
            is_at_ease = not (end.is_on_bound.any() or end.errors.max() == np.inf)
            return profile.interval(scale, height, (lower, upper), is_at_ease)
        reach = np.inf if is_endless else height * error
        low, high = max(value - reach, lower), min(value + reach, upper)
        return Interval._of(
            *[
                (side, OPEN if np.isinf(side) else BOUND if side == bound else PROFILE)
                for side, bound in ((low, lower), (high, upper))
            ]
        )

    def band(
        self,
        x: Any,
        level: float = _ONE_SIGMA,
        *,
        prediction: bool = False,
        sigma: ArrayLike | None = None,
        data_set: int | None = None,
    ) -> tuple[Any, Any]:
        """The confidence band of the curve at each x, with the model made linear at the answer.

        Parameters
        ----------
        x : array_like or object
            As for the fit.
        level : float
            The probability, at each single x, of covering the true curve.
        prediction : bool
            Whether to cover a new measurement instead, by adding its noise. For counts, that is
            taken to be normal.
        sigma : array_like or None
            That of the new measurements, in the sense that it had in the fit. By default, the
            fit's own, which is interpolated if it varies.
        data_set : int or None
            With ``shared``, the one that is wanted. By default there is a row for each.

        Returns
        -------
        low, high : ndarray
        """
        problem, end = self._problem(), self._end
        if sigma is not None and (not prediction or problem.data.is_counts):
            raise ValueError("`sigma` is only for a `prediction` of data with normal noise.")
        wanted = x, level, prediction, sigma
        if data_set is not None or not problem.has_sets:
            return band_of_set(problem, end, end.set_number(data_set or 0), *wanted)[1:]
        end.covariance.keep_whole()
        rows = [band_of_set(problem, end, k, *wanted) for k in range(end.layout.sets)]
        return np.array([row[1] for row in rows]), np.array([row[2] for row in rows])

    def curve(self, x: Any) -> Any:
        """The fitted model at x. With ``shared``, it has a row for each data set."""
        problem, end = self._problem(), self._end
        rows = [problem.at(x)(end.unknowns[places]) for places in end.layout.places()]
        return np.array(rows) if problem.has_sets else rows[0]

    def derive(self, function: Callable[..., Any]) -> tuple[Any, Any]:
        """A quantity that follows from the parameters, and its standard error to first order.

        Parameters
        ----------
        function : callable
            It gets those of `params` that its arguments name, and returns a number or an array.

        Returns
        -------
        value, error : float or ndarray
        """
        end, layout = self._end, self._end.layout
        names = _asked_for(_checks.function(function, "function"), layout.names)
        used = np.flatnonzero(layout.vector(dict.fromkeys(names, 1), "function", 0))

        def quantity(values: Any) -> Any:
            unknowns = end.unknowns[: layout.size].copy()
            unknowns[used] = values
            by_name = layout.by_name(unknowns)
            return function(**{name: by_name[name] for name in names})

        value, error = propagated(quantity, *end.spread_of(used))
        return (value, error) if value.ndim else (value.item(), error.item())

    def plot(
        self, ax: Any = None, *, level: float = _ONE_SIGMA, data_set: int | None = None
    ) -> Any:
        """Draw the data, the curve and its band, with the residuals beneath. It needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None
            Where to draw. By default, in a new figure.
        level : float
            That of the band.
        data_set : int or None
            With ``shared``, the one to draw. By default, the first ten.

        Returns
        -------
        matplotlib.axes.Axes
            Those of the curve.
        """
        return plot.draw(self._problem(), self._end, ax, level, data_set)

    def __repr__(self) -> str:
        return report.as_text(self._report())

    def _repr_html_(self) -> str:
        return report.as_html(self._report())

    def _report(self) -> report.Report:
        return report.compose(self._end, self.starts, self.starts_at_best)


def _asked_for(function: Any, names: tuple[str, ...]) -> list[str]:
    arguments = inspect.signature(function).parameters.values()
    named = [each for each in arguments if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    require_names([each.name for each in named if each.default is each.empty], names, "function")
    if any(each.kind is each.VAR_KEYWORD for each in arguments):
        return list(names)
    if not (asked := [each.name for each in named if each.name in names]):
        raise ValueError(f"The arguments of `function` must name some of {', '.join(names)}.")
    return asked
