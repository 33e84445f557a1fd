"""What each way of stopping is called."""

from collections.abc import Sequence
from typing import NamedTuple

from lmx._core.causes import Cause

_MOST_NAMED = 20  # parameters in one message


class Reason(NamedTuple):
    """`message` may show the quantity that was tested, and its threshold."""

    status: int  # of `least_squares`
    ier: int  # of `leastsq`
    message: str

    @property
    def summary(self) -> str:
        """The message without its numbers."""
        return self.message.partition(":")[0] + "." if "%" in self.message else self.message


_SATISFIED = "termination condition is satisfied"
_NO_ROOT = "The iteration is not making good progress: it ended at a point that is not a root."

REASONS: dict[int, Reason] = {
    Cause.UNDECIDED: Reason(0, 5, "The solve has not ended."),
    Cause.ZERO: Reason(1, 4, "The residual is zero."),
    Cause.UNDERFLOW: Reason(1, 4, "The residual has fallen too far to be told from zero."),
    Cause.FATOL: Reason(2, 1, f"`fatol` {_SATISFIED}: |f| = %.1e <= %.1e."),
    Cause.GATOL: Reason(1, 4, f"`gatol` {_SATISFIED}: |g| = %.1e <= %.1e."),
    Cause.GTOL: Reason(1, 4, f"`gtol` {_SATISFIED}: cosine %.1e <= %.1e."),
    Cause.FTOL: Reason(2, 1, f"`ftol` {_SATISFIED}: relative gain %.1e <= %.1e."),
    Cause.XTOL: Reason(3, 2, f"`xtol` {_SATISFIED}: relative step %.1e <= %.1e."),
    Cause.BOTH_TOLS: Reason(
        4,
        3,
        "Both `ftol` and `xtol` termination conditions are satisfied: relative step %.1e <= %.1e.",
    ),
    Cause.ROUNDING: Reason(
        2, 1, "Converged to the precision of `fun`: what is left to gain is within its rounding."
    ),
    Cause.NOTHING_LOWER: Reason(
        2, 1, "The steps have stopped gaining, and no nearby point that was tried is lower."
    ),
    Cause.ROOT: Reason(1, 1, "The solution converged."),
    Cause.MAX_NFEV: Reason(0, 5, "The maximum number of function evaluations is exceeded."),
    Cause.MAX_ITER: Reason(0, 5, "The maximum number of steps, `max_iter`, is reached."),
    Cause.MAX_CALLS: Reason(0, 5, "The maximum number of calls to the function is reached."),
    Cause.MAX_TIME: Reason(0, 5, "The time limit, `max_time`, is reached."),
    Cause.CALLBACK: Reason(-2, 5, "Stopped because `callback` raised `StopIteration`."),
    Cause.NO_ROOT: Reason(-3, 6, _NO_ROOT),
    Cause.NO_STEP: Reason(
        -3, 6, "Stalled: no step lowers the cost, and no test of convergence is met."
    ),
    Cause.NONFINITE: Reason(
        -4,
        6,
        "No way on: `fun` or its Jacobian is not finite wherever the cost "
        "would fall. If its domain has an edge, pass `bounds`.",
    ),
    Cause.INCONSISTENT: Reason(
        -3,
        6,
        "Stalled: `jac` does not match `fun`, and differences would be too dear. "
        "`lmx.check_jacobian` shows the worst entries.",
    ),
    Cause.FLAT: Reason(
        -3,
        6,
        "Stalled on a plateau: the Jacobian is zero or has underflowed, so the "
        "residual does not respond to the parameters. Try another start.",
    ),
    Cause.ABOVE_START: Reason(
        -3, 6, "The method settled at a cost above that of `x0`. Try one with a globalisation."
    ),
    Cause.BAD_JACOBIAN: Reason(-4, 6, "No way on: the Jacobian is not finite."),
    Cause.BAD_START: Reason(-4, 6, "Residuals are not finite in the initial point `x0`."),
}


def undetermined_note(indices: Sequence[int]) -> str:
    """The sentence that a message gains for these parameters."""
    names = ", ".join(f"x[{j}]" for j in indices[:_MOST_NAMED])
    if len(indices) > _MOST_NAMED:
        names += f" and {len(indices) - _MOST_NAMED} more"
    if len(indices) == 1:
        return f" {names} is undetermined: it has no effect here, or is on its way to infinity."
    return (
        f" {names} are undetermined: they have no effect here, make up for each other, "
        "or are on their way to infinity."
    )


def root_status(cause: int) -> int:
    """MINPACK's: 1 at a root, 2 at a limit, and 4 otherwise."""
    return 1 if cause == Cause.ROOT else 2 if REASONS[cause].status == 0 else 4


def root_message(cause: int) -> str:
    """Why a search for a root ended."""
    is_explained = cause == Cause.NO_ROOT or REASONS[cause].status >= 0
    return REASONS[cause].message if is_explained else f"{_NO_ROOT} {REASONS[cause].message}"
