"""`fit`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from lmx import _checks
from lmx._core.report import answer
from lmx._fit.end import End
from lmx._fit.problem import Problem
from lmx._fit.result import FitResult
from lmx._fit.starts import best_of, scattered
from lmx._fit.storage import Request, snapshot
from lmx._front.notices import warn
from lmx._front.solving.settings import KEYWORDS
from lmx._front.solving.solve import Solve

_KEYWORDS = KEYWORDS | {"method", "jac", "kwargs", "callback", "verbose", "workers"}
_OWN = "start sigma sigma_x absolute_sigma likelihood bounds fixed shared starts seed nan_policy"
_MOST_NAMED = 10


def fit(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    start: Mapping[str, ArrayLike] | ArrayLike | None = None,
    *,
    sigma: Any = None,
    sigma_x: Any = None,
    absolute_sigma: bool = False,
    likelihood: str = "normal",
    bounds: Any = None,
    fixed: Collection[str] | Mapping[str, ArrayLike] | None = None,
    shared: Collection[str] | None = None,
    constraints: Any = (),
    starts: int = 1,
    seed: int = 0,
    nan_policy: str | None = None,
    **keywords: Any,
) -> FitResult:
    """Fit ``y = model(x, *params)``, with names, errors, intervals, a table and a plot.

    Parameters
    ----------
    model : callable
        Plain, or from `lmx.compile`. Its signature names the parameters. To tie one to another,
        compute it in the model.
    x, y : array_like
        As ``xdata`` and ``ydata`` of `curve_fit`. With `shared`, `y` has a row or an array for each
        data set, and `x`, `sigma` and `sigma_x` are each for all the sets or for each.
    start : dict, sequence or None
        A parameter that has none starts at its default in the signature, or as in `curve_fit`.
    sigma : array_like or None
        The standard deviation of all the y or of each, or their covariance matrix.
    sigma_x : array_like or None
        The same for x, but no matrix. The fit is then an orthogonal distance regression.
    absolute_sigma : bool
        True if those are the real sizes of the noise. Otherwise, and always under a robust loss,
        its size is estimated from the scatter.
    likelihood : {'normal', 'poisson'}
        With ``'poisson'``, `y` holds counts, and the model is their expectation. It must be
        positive where there are counts, and is kept from going negative where there are none.
    bounds : dict or None
        ``(lower, upper)`` by name, with None for no limit; or as for `curve_fit`.
    fixed : list of str, dict or None
        The parameters that stay at their start, or at the values given here.
    shared : list of str or None
        The parameters that all the data sets have in common. Each has its own of the others, whose
        start and bounds may be arrays.
    constraints : LinearConstraint, NonlinearConstraint or a sequence of them
        As in `least_squares`, on the vector of the parameters in the order of the signature. With
        `shared`, they hold for each data set.
    starts : int
        How many to try: the given one, and others that fill the bounds evenly. A parameter that
        lacks a bound starts within a factor of ten of its given start, measured from any other.
    seed : int
        Of those starts.
    nan_policy : {'raise', 'omit', None}
        What to do with NaN in the data.
    **keywords
        Those of `least_squares`, such as ``loss`` and ``f_scale``. ``jac`` is the model's, as in
        `curve_fit`, and ``kwargs`` are constants for the model.

    Returns
    -------
    FitResult

    Raises
    ------
    RuntimeError
        If the fit fails, or the constraints cannot be met.

    Warns
    -----
    OptimizeWarning
        If some of the errors are infinite.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> def line(t, slope, offset):
    ...     return slope * t + offset
    >>> result = lmx.fit(line, [0, 1, 2, 3, 4], [0.1, 0.9, 2.1, 2.9, 4.1])
    >>> print(f"{result.params['slope']:.2f} ± {result.errors['slope']:.2f}")
    1.00 ± 0.04
    >>> np.round(result.interval("slope", level=0.95), 2)
    array([0.87, 1.13])
    """
    if keywords:
        _checks.keys(
            keywords, {*_KEYWORDS, *_OWN.split()}, "fit() got an unexpected keyword argument"
        )
    watchers = (
        keywords.pop("callback", None),
        keywords.pop("verbose", 0),
        keywords.pop("workers", None),
    )
    if {type(key) for key in getattr(start, "keys", tuple)()} == {str}:  # as those of a Series are
        start = dict(start)  # type: ignore[arg-type]
    if not isinstance(start, Mapping | list | tuple | None):
        start = list(np.atleast_1d(start))
    arguments = {
        "model": model,
        "x": x,
        "y": y,
        "start": start,
        "sigma": sigma,
        "sigma_x": sigma_x,
        "likelihood": likelihood,
        "bounds": bounds,
        "fixed": fixed,
        "shared": shared,
        "constraints": constraints,
        "nan_policy": nan_policy,
        "keywords": keywords,
    }
    request, starts = Request(snapshot(arguments)), _checks.count(starts, "starts")
    problem = request.problem()
    solve, at_best = _solved(problem, starts, seed, watchers)
    if not problem.stands(answer(solve.loop)[0]):
        solve, at_best = _solved(problem, starts, seed, watchers)
    if problem.has_shifts:
        problem.require_pointwise(solve)
    if solve.reason.status <= 0:
        raise RuntimeError(f"The fit failed. {problem.in_own_words(solve.result().message)}")
    end = End(problem, solve, absolute_sigma)
    result = FitResult(request, end, starts, at_best)
    if end.errors.max() == np.inf:
        names = result.undetermined
        listed = ", ".join(names[:_MOST_NAMED]) + " and others" * (len(names) > _MOST_NAMED)
        cause = f"the data do not determine {listed}" if names else "the noise cannot be estimated"
        warn(f"Some errors are infinite: {cause}.", OptimizeWarning)
    return result


def _solved(
    problem: Problem, starts: int, seed: Any, watchers: tuple[Any, ...]
) -> tuple[Solve, int]:
    if starts == 1:
        return problem.solve(problem.opening(problem.start), problem.box, *watchers), 1
    return best_of(problem, scattered(problem, starts, _checks.count(seed, "seed", 0)), watchers)
