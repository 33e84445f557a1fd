"""SciPy's own text for the errors and failures that libraries recognise by it.

The sentences are SciPy's (BSD-3-Clause), and are part of its interface.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from lmx._core.causes import Cause
from lmx._front.solving.reasons import REASONS

Front = TypeVar("Front", bound=Callable[..., Any])

NOT_FOUND = "Optimal parameters not found: "
# How lmx's message begins, and SciPy's whole message.
_ERRORS = {
    "Residuals are not finite in": "Residuals are not finite in the initial point.",
    "Initial guess is outside": "Initial guess is outside of provided bounds",
    "Each lower bound in": "Each lower bound must be strictly less than each upper bound.",
    "Inconsistent shapes between bounds": "Inconsistent shapes between bounds and `x0`.",
    "array must not contain infs or NaNs": "array must not contain infs or NaNs",
    "`sigma` has incorrect shape": "`sigma` has incorrect shape.",
    "`x0` must have at most 1 dimension": "`x0` must have at most 1 dimension.",
    "`max_nfev` must": "`max_nfev` must be None or positive integer.",
    "`bounds` must contain 2 elements": "`bounds` must contain 2 elements.",
}
AT_MAXFEV = REASONS[Cause.MAX_NFEV].message, REASONS[Cause.MAX_CALLS].message
_NO_PROGRESS = (
    "The iteration is not making good progress, as measured by the \n"
    " improvement from the last ten iterations."
)


def with_scipys_errors(front: Front) -> Front:
    """lmx's own error, which says more, becomes the cause of the one that is raised."""

    @functools.wraps(front)
    def reworded(*args: Any, **keywords: Any) -> Any:
        try:
            return front(*args, **keywords)
        except ValueError as error:
            for start, theirs in _ERRORS.items():
                if str(error).startswith(start) and str(error) != theirs:
                    raise ValueError(theirs) from error
            raise

    return reworded  # type: ignore[return-value]


def default_maxfev(n: int, has_jacobian: bool) -> int:
    """MINPACK's, which its messages name."""
    return (100 if has_jacobian else 200) * (n + 1)


def of_leastsq(message: str, maxfev: int) -> str:
    """For a message of `leastsq`."""
    if message.startswith(AT_MAXFEV):
        return f"Number of calls to function has reached maxfev = {maxfev}."
    return message


def of_least_squares(message: str) -> str:
    """For a message of `least_squares`."""
    return AT_MAXFEV[0] if message.startswith(AT_MAXFEV) else message


def of_fsolve(message: str, maxfev: int) -> str:
    """For a message of `fsolve`."""
    if message.startswith(AT_MAXFEV):
        return f"The number of calls to function has reached maxfev = {maxfev}."
    return _NO_PROGRESS if message.startswith(REASONS[Cause.NO_ROOT].message) else message
