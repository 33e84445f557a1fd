"""`root_batch`."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx._front.arguments import UNBOUNDED
from lmx._front.batches import arguments as read
from lmx._front.batches.engine import Engine, bad_starts
from lmx._front.batches.forms import with_scalar_equations
from lmx._front.batches.results import in_stack
from lmx._front.solving.root_options import TOLERANCES


def root_batch(
    fun: Callable[..., Any] | LowLevelCallable,
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "auto",
    *,
    args: tuple[ArrayLike, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> OptimizeResult:
    """Find a root of each of many square systems of one shape. One failure never stops the rest.

    The arguments are those of `least_squares_batch`, and each row gets the verdict of `root`.

    Parameters
    ----------
    fun : callable or scipy.LowLevelCallable
        ``fun(x, *args, **kwargs)`` gets k points as the rows of x, with the matching rows of
        each of `args`, and returns shape (k, n). For scalar equations x is a column.
    x0 : array_like, shape (n,) or (..., n)
        One start for all, or one each. For scalar equations, a number or a column.
    jac, bounds, method, kwargs, workers, executor, chunk_size, progress
        As in `least_squares_batch`. Bounds choose among roots, and keep `fun` in its domain.
        Without threads, a chunk has up to 32,768 problems.
    args : tuple of array_like
        Tables with a row for each problem. With one unknown, a vector is a column beside that of
        x, and a number for a function of one point.
    **settings
        As in `least_squares_batch`, but ``xtol`` is that of `root` by default.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``cost``, ``success``, ``status``, ``message``, ``nfev``, ``njev``, ``nit``
        and ``ncalls``, each with a row for each problem, and the dict ``errors``. ``status`` is 1
        at a root, 2 at a limit and 4 otherwise.

    Examples
    --------
    >>> import lmx
    >>> result = lmx.root_batch(lambda x, y: x**2 - y, 1.0, args=([4, 9, -1],))
    >>> result.success, result.x[result.success].ravel().round(6)
    (array([ True,  True, False]), array([2., 3.]))
    """
    keywords = TOLERANCES | settings
    batch, stack = read.residuals(
        fun, x0, jac or "2-point", bounds, method, args, kwargs, keywords, True
    )
    if batch.x0.shape[1] == 1:
        batch = with_scalar_equations(batch)
    result = Engine(workers, executor, chunk_size, progress).solve(batch, bad_starts(batch, "x0"))
    del result["freedom"], result["optimality"]
    return in_stack(result, stack)
