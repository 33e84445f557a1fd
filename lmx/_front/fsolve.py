"""`fsolve`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmx._front import minpack
from lmx._front.notices import warn
from lmx._front.solving.root_solve import find_plain_root, find_root

_FACTORED_BAND = 5000  # the most unknowns for which a banded Jacobian gets its dense QR too
_NO_LIMIT, _FACTOR = 0, 100  # the defaults, which are the very objects in the signature


def fsolve(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    fprime: Callable[..., Any] | None = None,
    full_output: bool | int = 0,
    col_deriv: bool | int = 0,
    xtol: float = minpack.XTOL,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> Any:
    """Find a root of a vector function, with the interface of `scipy.optimize.fsolve`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns as many values as x has.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `func` and `fprime`.
    fprime : callable or None
        The Jacobian. By default it is found by differences.
    full_output : bool
        Whether to return all four values.
    col_deriv : bool
        Whether `fprime` returns the transposed Jacobian.
    xtol : float
        The relative error wanted in each unknown.
    maxfev : int
        The most calls of `func`. Zero leaves the limit of `least_squares`.
    band : (int, int) or None
        The numbers of diagonals of the Jacobian below and above the main one.
    epsfcn, factor, diag
        As in `leastsq`.

    Returns
    -------
    x : ndarray
        The root, or else the best point seen, with a ``RuntimeWarning``.
    infodict : dict
        ``nfev``, ``fvec``, and the QR of the Jacobian in ``fjac``, ``r`` and ``qtf``. Only with
        `full_output`, as are `ier` and `mesg`. Without `fprime` or `band`, that Jacobian is a
        secant estimate, as SciPy's is.
    ier : int
        1 at a root, 2 at the limit of calls, and 4 otherwise.
    mesg : str
        Why the solve ended.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> lmx.fsolve(lambda x: np.cos(x) - x, 1.0).round(6)
    array([0.739085])
    """
    is_usual = band is epsfcn is diag is fprime is None and not full_output
    if is_usual and xtol is minpack.XTOL and maxfev is _NO_LIMIT and factor is _FACTOR:
        found = find_plain_root(func, x0, args, True)
        return found if type(found) is np.ndarray else _best_point(found, str)
    return run_fsolve(
        str,
        func,
        x0,
        args,
        fprime,
        full_output,
        col_deriv,
        xtol,
        maxfev,
        band,
        epsfcn,
        factor,
        diag,
    )


def run_fsolve(
    reword: Callable[[str], str],
    func: Any,
    x0: Any,
    args: Any = (),
    fprime: Any = None,
    full_output: Any = 0,
    col_deriv: Any = 0,
    xtol: Any = minpack.XTOL,
    maxfev: Any = 0,
    band: Any = None,
    epsfcn: Any = None,
    factor: Any = 100,
    diag: Any = None,
) -> Any:
    """`fsolve`, with its message in other words."""
    is_tuned = not (
        band is epsfcn is diag is None
        and xtol is minpack.XTOL
        and type(maxfev) is type(factor) is int
        and (maxfev, factor) == (0, 100)
    )
    if is_tuned or fprime is not None:
        tuning = {
            "xtol": xtol,
            "maxfev": maxfev,
            "band": band,
            "eps": epsfcn,
            "factor": factor,
            "diag": diag,
        }
        options = (tuning if is_tuned else {}) | ({"col_deriv": True} if col_deriv else {})
        found = find_root(func, x0, args, "hybr", fprime, None, None, options)
    else:
        found = find_plain_root(func, x0, args)
    if full_output:
        result = found.report(factors_up_to=_FACTORED_BAND)
        info = {key: result[key] for key in ("nfev", "njev", "fjac", "r", "qtf") if key in result}
        return result.x, {**info, "fvec": result.fun}, result.status, reword(result.message)
    return _best_point(found, reword)


def _best_point(found: Any, reword: Callable[[str], str]) -> Any:
    if not found.success:
        warn(reword(found.message), RuntimeWarning)
    return found.x
