"""`leastsq`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmx._front import minpack
from lmx._front.arguments import start_vector
from lmx._front.covariance import require_room
from lmx._front.least_squares import nothing_to_vary, solve_function
from lmx._front.notices import warn
from lmx._linalg.matrix import ShapeError


def leastsq(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    Dfun: Callable[..., Any] | None = None,
    full_output: bool = False,
    col_deriv: bool = False,
    ftol: float = minpack.XTOL,
    xtol: float = minpack.XTOL,
    gtol: float = 0.0,
    maxfev: int = 0,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> tuple[Any, ...]:
    """Minimise a sum of squares, with the interface of `scipy.optimize.leastsq`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns the residuals.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `func` and `Dfun`.
    Dfun : callable or None
        The Jacobian. By default it is found by differences.
    full_output : bool
        Whether to return all five values.
    col_deriv : bool
        Whether `Dfun` returns the transposed Jacobian.
    ftol, xtol, gtol : float
        As in `least_squares`.
    maxfev : int
        The most calls of `func`. Zero leaves the limit of `least_squares`.
    epsfcn : float or None
        The relative error of `func`. Differences step by its square root.
    factor : float
        Bounds the first step. At 100 it may be as long as `x0`.
    diag : array_like or None
        The inverse of ``x_scale``.

    Returns
    -------
    x : ndarray
        The solution, or the best point seen.
    cov_x : ndarray or None
        The inverse of J'J, or None if it is singular or the solve failed. Only with
        `full_output`, as are `infodict` and `mesg`.
    infodict : dict
        ``nfev``, ``fvec``, and the pivoted QR of the Jacobian in ``fjac``, ``ipvt`` and ``qtf``.
    mesg : str
        Why the solve ended.
    ier : int
        1 to 4 on success, 5 at a limit, and 6 if there was no way on.

    Examples
    --------
    >>> import lmx
    >>> x, ier = lmx.leastsq(lambda x: [x[0] - 3, x[0] * x[1] - 6, x[1] - 2], [1, 1])
    >>> x.round(6), ier in (1, 2, 3, 4)
    (array([3., 2.]), True)
    """
    tuning = ftol, xtol, gtol, maxfev, epsfcn, factor, diag
    return run_leastsq(str, func, x0, args, Dfun, full_output, col_deriv, *tuning)


def run_leastsq(
    reword: Callable[[str], str],
    func: Any,
    x0: Any,
    args: Any = (),
    Dfun: Any = None,
    full_output: Any = False,
    col_deriv: Any = False,
    ftol: Any = minpack.XTOL,
    xtol: Any = minpack.XTOL,
    gtol: Any = 0.0,
    maxfev: Any = 0,
    epsfcn: Any = None,
    factor: Any = 100,
    diag: Any = None,
) -> tuple[Any, ...]:
    """`leastsq`, with its message in other words."""
    start = start_vector(x0, flatten=True)
    if full_output:
        require_room(len(start), len(start))
    settings = minpack.settings(
        len(start), Dfun is not None, maxfev, epsfcn, factor, diag, ftol=ftol, xtol=xtol, gtol=gtol
    )
    args = args if isinstance(args, tuple) else (args,)
    if not len(start):
        result = nothing_to_vary(func, None, settings, args, {})
        info = minpack.bare_information(result.fun, 0)
        return (start, np.empty((0, 0)), info, result.message, 4) if full_output else (start, 4)
    jac = "2-point" if Dfun is None else minpack.transposed(Dfun) if col_deriv else Dfun
    try:
        solve = solve_function(func, jac, start, settings, args)
    except ShapeError as error:
        raise minpack.MismatchError(f"leastsq: {error}") from None
    result, ier = solve.result(), solve.reason.ier
    if full_output:
        info = minpack.information(result, solve, Dfun is not None)
        return result.x, minpack.cov_x(solve), info, reword(result.message), ier
    if not result["success"]:
        warn(reword(result.message), RuntimeWarning)
    return result["x"], ier
