"""The solve behind `root` and `fsolve`, and its report."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._core.report import answer
from lmx._front import minpack
from lmx._front.arguments import Vector, start_vector
from lmx._front.least_squares import solve_function
from lmx._front.notices import warn
from lmx._front.root_options import SHAPED, read_options
from lmx._front.solve import Solve
from lmx._linalg.formats import cast, numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._methods.table import METHODS

_NO_ROOT = "The iteration is not making good progress: it ended at a point that is not a root."
_ALWAYS_FACTORED = 100  # unknowns, whatever the storage of the Jacobian


class _TurnsComplexError(Exception):
    """The function is complex at a real start, so the unknowns must be complex too."""


class Layout:
    """Unknowns of any shape, real or complex, as the real vector that the solver sees."""

    def __init__(self, shape: tuple[int, ...], kind: type) -> None:
        self.shape, self.kind = shape, kind

    def flat(self, value: Any) -> Vector:
        return np.array(value, dtype=self.kind).ravel().view(float)

    def shaped(self, vector: Vector) -> Any:
        return vector.view(self.kind).reshape(self.shape)


class RootSolve:
    """A finished search for a root. Nothing is built until it is asked for."""

    def __init__(self, solve: Solve, method: str, has_jac: bool, layout: Layout | None) -> None:
        self.solve, self.method, self.has_jac, self.layout = solve, method, has_jac, layout
        self.success = solve.reason.status > 0 if method == "lm" else solve.loop.found_root

    @property
    def x(self) -> Vector:
        return answer(self.solve.loop)[0]

    @property
    def message(self) -> str:
        if self.success and self.method != "lm":
            return "The solution converged."
        status, message = self.solve.reason.status, self.solve.result().message
        if self.method == "lm" or status == 0:
            return message
        return _NO_ROOT if status > 0 else f"{_NO_ROOT} {message}"

    def report(self, factors_up_to: int) -> OptimizeResult:
        """The result of `root`. A sparse Jacobian gets QR factors up to so many unknowns."""
        result, reason = self.solve.result(), self.solve.reason
        report = OptimizeResult(
            x=result.x,
            fun=result.fun,
            success=self.success,
            nit=result.nit,
            message=self.message,
            method=result.method,
            nfev=result.ncalls,
        )
        if self.has_jac:
            report.njev = result.njev
        if "history" in result:
            report.history = result.history
        if self.method == "lm":
            info = minpack.information(result, self.solve.loop, self.has_jac)
            cov_x = minpack.cov_x(self.solve) if "fjac" in info else None
            report.update(info, status=reason.ier, cov_x=cov_x)
            del report["fvec"]
            return report
        report.status = 1 if self.success else 2 if reason.status == 0 else 4
        is_small = len(result.x) <= max(factors_up_to, _ALWAYS_FACTORED)
        if is_small or isinstance(result.jac, np.ndarray):
            report.update(minpack.square_factors(result.jac, result.fun))
        if self.layout is not None:
            report.x, report.fun = self.layout.shaped(result.x), result.fun.view(self.layout.kind)
        return report


class NoUnknowns:
    """An empty system, which is solved as it stands."""

    success, message = True, "There are no unknowns."

    def __init__(self) -> None:
        self.x = np.empty(0)

    def report(self, factors_up_to: int) -> OptimizeResult:
        empty = {key: np.empty(0) for key in ("x", "fun", "r", "qtf")}
        counts = {"status": 1, "nfev": 0, "nit": 0, "method": "auto", "fjac": np.empty((0, 0))}
        return OptimizeResult(success=True, message=self.message, **empty, **counts)


def find_root(
    fun: Any, x0: Any, args: Any, method: Any, jac: Any, tol: Any, callback: Any, options: Any
) -> RootSolve | NoUnknowns:
    """Solve with the arguments of `root`."""
    name = method.lower() if isinstance(method, str) else method
    if name not in ("hybr", "lm", "auto", *SHAPED, *METHODS):
        raise ValueError(f"Unknown solver {method}: see `method`.")
    options = dict(options or {})
    if tol is not None:
        options.setdefault("xtol", tol)
    args = args if isinstance(args, tuple) else (args,)
    _checks.function(fun, "fun")
    layout = None
    if name in SHAPED:
        x0 = cast(x0, "x0")
        layout = Layout(x0.shape, complex if np.iscomplexobj(x0) else float)
    try:
        try:
            return _solve(fun, x0, args, name, jac, callback, options, layout)
        except _TurnsComplexError:
            return _solve(fun, x0, args, name, jac, callback, options, Layout(x0.shape, complex))
    except ShapeError as error:
        raise minpack.MismatchError(f"root: {error}") from None


def _solve(
    fun: Any,
    x0: Any,
    args: tuple[Any, ...],
    method: str,
    jac: Any,
    callback: Any,
    options: dict[str, Any],
    layout: Layout | None,
) -> RootSolve | NoUnknowns:
    start = start_vector(layout.flat(x0) if layout else x0, flatten=True)
    n = len(start)
    if n == 0:
        return NoUnknowns()
    is_paired = not callable(jac) and not isinstance(jac, str) and bool(jac)
    has_jac = is_paired or callable(jac)
    if has_jac and layout and layout.kind is complex:
        warn("The Jacobian `jac` is not used for complex unknowns.", RuntimeWarning)
        has_jac = False
    settings = minpack.settings(n, has_jac, **read_options(method, n, options))
    settings.rules = settings.rules._replace(wants_root=method != "lm")
    turn = minpack.transpose if options.get("col_deriv") else lambda value: value
    shaped = layout.shaped if layout else lambda x: x
    is_first = True

    def residual(x: Vector) -> Any:
        nonlocal is_first
        value = fun(shaped(x), *args)
        value, jacobian = value if is_paired else (value, None)
        value = numeric_array(value, "fun").ravel()
        if layout and layout.kind is complex:
            value = layout.flat(value)
        elif layout and is_first and value.imag.any():
            raise _TurnsComplexError
        is_first = False
        if method != "lm" and len(value) != n:
            raise ShapeError(
                "there is a mismatch between the input and output shape of the "
                f"'func' argument: `fun` gives {len(value)} values for {n} unknowns."
            )
        return (value, turn(jacobian)) if is_paired and has_jac else value

    def slopes(x: Vector) -> Any:
        return turn(jac(shaped(x), *args))

    def observe(intermediate_result: Any) -> None:
        x, f = intermediate_result.x, intermediate_result.fun
        callback(*((x.view(layout.kind), f.view(layout.kind)) if layout else (x, f)))

    scheme = jac if isinstance(jac, str) else "2-point"
    source = (True if is_paired else slopes) if has_jac else scheme
    verbose = 2 if options.get("disp") else 0
    solve = solve_function(
        residual, source, start, settings, (), None, callback and observe, verbose
    )
    return RootSolve(solve, method, has_jac, layout)
