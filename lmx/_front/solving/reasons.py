"""What each way of stopping is called."""

from typing import NamedTuple


class Reason(NamedTuple):
    """`message` may show the quantity that was tested, and its threshold."""

    name: str
    status: int  # of `least_squares`
    ier: int  # of `leastsq`
    message: str

    @property
    def summary(self) -> str:
        """The message without its numbers."""
        return self.message.partition(":")[0] + "." if "%" in self.message else self.message


# In the order of the enum in lmx/_core/limits.pxd.
REASONS = (
    Reason("going", 0, 5, "The solve has not ended."),
    Reason("vanishing", 0, 5, "The solve has not ended."),
    Reason("held", 0, 5, "The solve has not ended."),
    Reason("slow", 0, 5, "The solve has not ended."),
    Reason("zero", 1, 4, "The residual is zero."),
    Reason("underflow", 1, 4, "The residual has fallen too far to be told from zero."),
    Reason("fatol", 2, 1, "`fatol` termination condition is satisfied: |f| = %.1e <= %.1e."),
    Reason("gatol", 1, 4, "`gatol` termination condition is satisfied: |g| = %.1e <= %.1e."),
    Reason("gtol", 1, 4, "`gtol` termination condition is satisfied: cosine %.1e <= %.1e."),
    Reason("ftol", 2, 1, "`ftol` termination condition is satisfied: relative gain %.1e <= %.1e."),
    Reason("xtol", 3, 2, "`xtol` termination condition is satisfied: relative step %.1e <= %.1e."),
    Reason(
        "both",
        4,
        3,
        "Both `ftol` and `xtol` termination conditions are satisfied: relative step %.1e <= %.1e.",
    ),
    Reason(
        "rounding",
        2,
        1,
        "Converged to the precision of `fun`: what is left to gain is within its rounding.",
    ),
    Reason(
        "bracketed",
        2,
        1,
        "`ftol` termination condition is satisfied: no nearby point lowers the cost by more.",
    ),
    Reason("max_nfev", 0, 5, "The maximum number of function evaluations is exceeded."),
    Reason("max_iter", 0, 5, "The maximum number of steps, `max_iter`, is reached."),
    Reason("max_calls", 0, 5, "The maximum number of calls to the function is reached."),
    Reason("max_time", 0, 5, "The time limit, `max_time`, is reached."),
    Reason("callback", -2, 5, "Stopped because `callback` raised `StopIteration`."),
    Reason("levelled", 0, 5, "The solve has not ended."),
    Reason(
        "stalled", -3, 6, "Stalled: no step lowers the cost, and no test of convergence is met."
    ),
    Reason(
        "nonfinite",
        -4,
        6,
        "No way on: `fun` or its Jacobian is not finite wherever the cost "
        "would fall. If its domain has an edge, pass `bounds`.",
    ),
    Reason(
        "inconsistent",
        -3,
        6,
        "Stalled: `jac` does not match `fun`, and differences would be too dear. "
        "`lmx.check_jacobian` shows the worst entries.",
    ),
    Reason(
        "flat",
        -3,
        6,
        "Stalled on a plateau: the Jacobian is zero or has underflowed, so the "
        "residual does not respond to the parameters. Try another start.",
    ),
    Reason(
        "above_start",
        -3,
        6,
        "The method settled at a cost above that of `x0`. Try one with a globalisation.",
    ),
    Reason("bad_jacobian", -4, 6, "No way on: the Jacobian is not finite."),
    Reason("bad_start", -4, 6, "Residuals are not finite in the initial point `x0`."),
)
BAD_START = len(REASONS) - 1
_NO_ROOT = "The iteration is not making good progress: it ended at a point that is not a root."


def root_status(is_root: bool, reason: Reason) -> int:
    """MINPACK's: 1 at a root, 2 at a limit, and 4 otherwise."""
    return 1 if is_root else 2 if reason.status == 0 else 4


def root_message(is_root: bool, reason: Reason) -> str:
    """Why a search for a root ended."""
    if is_root:
        return "The solution converged."
    if reason.status == 0:
        return reason.message
    return _NO_ROOT if reason.status > 0 else f"{_NO_ROOT} {reason.message}"
