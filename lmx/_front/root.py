"""`root`."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from lmx._front.solving.root_solve import find_plain_root, find_root

_FACTORED_BAND = 1000  # the most unknowns for which a banded Jacobian's dense QR is cheap enough


def root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str = "hybr",
    jac: Any = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a root of a vector function, with the interface of `scipy.optimize.root`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns as many values as x has.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `fun` and `jac`.
    method : str
        Any of SciPy's names, which all run ``'auto'``, or a method of `least_squares`. With over
        100 unknowns and no Jacobian or pattern, ``'krylov'``, ``'df-sane'`` and the Broyden and
        mixing names are matrix-free; see :doc:`/equations`. With
        ``'lm'``, as in SciPy, the function may have any length, and a minimum of its norm counts
        as success. With the others only a root does.
    jac : callable, bool or None
        The Jacobian: dense, sparse or a ``LinearOperator``. With True, `fun` returns it too.
    tol : float or None
        The default for the option ``xtol``.
    callback : callable or None
        ``callback(x, f)``, after each step.
    options : dict or None
        SciPy's ``xtol``, ``ftol``, ``gtol``, ``fatol``, ``maxfev``, ``maxiter``, ``col_deriv``,
        ``band``, ``eps``, ``factor``, ``diag``, ``disp`` and the ``jac_options`` of ``'krylov'``;
        ``jac_sparsity``; and the options
        of `least_squares`.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev`` (real calls), ``nit`` and
        ``method``. ``status`` is 1 at a root, 2 at a limit and 4 otherwise; with ``'lm'`` it is
        the ``ier`` of `leastsq`. For a dense Jacobian, SciPy's QR factors are there too.

    Examples
    --------
    >>> import lmx
    >>> lmx.root(lambda x: [x[0]**2 + x[1]**2 - 25, x[0] - x[1] - 1], [5, 1]).x.round(6)
    array([4., 3.])
    >>> lmx.root(lambda x: x**2 + 1, 3.0).success
    False
    """
    if jac is tol is callback is options is None and type(method) is str and method == "hybr":
        return find_plain_root(fun, x0, args).report(factors_up_to=0)
    found = find_root(fun, x0, args, method, jac, tol, callback, options)
    return found.report(factors_up_to=_FACTORED_BAND if (options or {}).get("band") else 0)
