"""The solve behind `root` and `fsolve`, and its report."""

import functools
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._core.causes import Cause
from lmx._core.lease import Lease
from lmx._core.report import answer, describe, last_jacobian
from lmx._core.searches.newton import NewtonSearch
from lmx._eval.function import PythonFunction, square_residual
from lmx._front import minpack
from lmx._front.arguments import Vector, start_vector
from lmx._front.covariance import dense
from lmx._front.lazy_result import Later, LazyResult
from lmx._front.least_squares import solve_function
from lmx._front.notices import warn
from lmx._front.solving.matrix_free import AFFORDABLE, is_matrix_free, solve_matrix_free
from lmx._front.solving.reasons import root_message, root_status
from lmx._front.solving.root_options import DEFAULT_SETTINGS, SHAPED, read_settings
from lmx._front.solving.solve import Solve
from lmx._front.solving.traced import is_traced, solve_traced
from lmx._front.usual import Usual
from lmx._linalg.dense.square_qr import square_factors
from lmx._linalg.formats import cast, numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._methods.table import METHODS
from lmx._trace.arguments import as_residual
from lmx._trace.call import Call
from lmx._trace.model import CompiledModel

_ALWAYS_FACTORED = 100  # unknowns, whatever the storage of the Jacobian
_USUAL = Usual(DEFAULT_SETTINGS, CompiledModel)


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

    __slots__ = ("earlier_calls", "has_jac", "layout", "method", "solve", "success")

    def __init__(
        self, solve: Solve, method: str, has_jac: bool, layout: Layout | None = None
    ) -> None:
        self.solve, self.method, self.has_jac, self.layout = solve, method, has_jac, layout
        self.success = solve.reason.status > 0
        self.earlier_calls = 0  # of a matrix-free attempt

    @property
    def x(self) -> Vector:
        return answer(self.solve.loop)[0]

    @property
    def message(self) -> str:
        if self.method == "lm":
            return self.solve.result().message
        return root_message(self.solve.cause)

    def report(self, factors_up_to: int) -> OptimizeResult:
        """The result of `root`. A sparse Jacobian gets QR factors up to so many unknowns."""
        loop, reason = self.solve.loop, self.solve.reason
        jacobian = None if self.method == "lm" else self._last_jacobian(factors_up_to)
        result = self.solve.result() if self.method == "lm" else describe(loop, {})
        report = (LazyResult if self.solve.reports_dense else OptimizeResult)(
            x=result["x"],
            fun=result["fun"],
            success=self.success,
            nit=result["nit"],
            message=self.message,
            method=self.solve.settings.method,
            nfev=result["ncalls"] + self.earlier_calls,
        )
        if self.has_jac:
            report["njev"] = result["njev"]
        if self.solve.settings.history:
            report.history = self.solve.history()
        if self.method == "lm":
            info = minpack.information(result, self.solve, self.has_jac)
            cov_x = minpack.cov_x(self.solve) if "fjac" in info else None
            report.update(info, status=reason.ier, cov_x=cov_x)
            del report["fvec"]
            return report
        report["status"] = root_status(self.solve.cause)
        if loop.model.function.is_complex:
            report.fun = loop.model.function.unstacked(result["fun"])
        elif jacobian is not None and self.solve.reports_dense:
            residual = result["fun"].copy()
            factors = functools.cache(lambda: square_factors(dense(jacobian), residual))
            report.update({key: Later(lambda k: factors()[k], key) for key in ("fjac", "r", "qtf")})
        elif jacobian is not None:
            report.update(square_factors(dense(jacobian), result["fun"]))
        if self.layout is not None:
            report.x, report.fun = self.layout.shaped(report.x), report.fun.view(self.layout.kind)
        return report

    def _last_jacobian(self, factors_up_to: int) -> Any:
        """Taken again at x, unless that needs a call for each unknown. None if it is too large."""
        loop, storage = self.solve.loop, self.solve.storage
        is_large = loop.model.function.n > max(factors_up_to, _ALWAYS_FACTORED)
        if storage == "directional" or (
            is_large and storage != "dense" and not self.solve.reports_dense
        ):
            return None
        has_updates = isinstance(loop.search, NewtonSearch) and not loop.model.function.is_complex
        if has_updates and storage == "dense" and not self.has_jac:
            jacobian = np.asfortranarray(last_jacobian(loop, renewed=False))
            loop.search.update(jacobian)  # type: ignore[attr-defined]
            return jacobian
        return last_jacobian(loop, renewed=True)


class NoUnknowns:
    """An empty system, which is solved as it stands."""

    success, message = True, "There are no unknowns."

    def __init__(self) -> None:
        self.x = np.empty(0)

    def report(self, factors_up_to: int) -> OptimizeResult:
        empty = {key: np.empty(0) for key in ("x", "fun", "r", "qtf")}
        counts = {"status": 1, "nfev": 0, "nit": 0, "method": "auto", "fjac": np.empty((0, 0))}
        return OptimizeResult(success=True, message=self.message, **empty, **counts)


def find_plain_root(fun: Any, x0: Any, args: Any, wants_only_x: bool = False) -> Any:
    """With every other argument at its default, as in a loop over small systems.

    It returns a `RootSolve` or `NoUnknowns`, or for a success it may be just the root.
    """
    try:
        ended = (_USUAL.fsolve if wants_only_x else _USUAL.solve)(fun, x0, args)
    except ShapeError as error:
        raise minpack.MismatchError(f"root: {error}") from None
    if ended is None:
        return find_root(fun, x0, args, "hybr", None, None, None, None)
    if type(ended) is Lease:
        return RootSolve(Solve.of(ended, DEFAULT_SETTINGS), "hybr", False)
    return ended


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
    settings = (
        read_settings(method, n, has_jac, options)
        if options or method != "hybr"
        else DEFAULT_SETTINGS
    )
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
        if method != "lm":
            value = square_residual(value, n)
        return (value, turn(jacobian)) if is_paired and has_jac else value

    def jacobian_at(x: Vector) -> Any:
        return turn(jac(shaped(x), *args))

    def observe(intermediate_result: Any) -> None:
        x, f = intermediate_result.x, intermediate_result.fun
        callback(*((x.view(layout.kind), f.view(layout.kind)) if layout else (x, f)))

    scheme = jac if isinstance(jac, str) else "2-point"
    source = (True if is_paired else jacobian_at) if has_jac else scheme
    verbose = 2 if options.get("disp") else 0
    observer, earlier_calls = callback and observe, 0
    if layout and not has_jac and is_matrix_free(method, n, settings, options):
        function, is_complex = PythonFunction(residual, start), layout.kind is complex
        solve = solve_matrix_free(function, start, settings, method, options, is_complex, observer)
        if not (solve.cause == Cause.NO_ROOT and n <= AFFORDABLE):
            return RootSolve(solve, method, False, layout)
        earlier_calls = function.calls
    if is_traced(fun, source) and layout is None:
        how = None, settings.traced_storage, (), settings.rules.max_time
        call = Call(fun, as_residual, (args, {}), start, *how)
        if call.finds_trace():
            if method != "lm":
                square_residual(np.empty(call.trace.shape), n)
            if traced := solve_traced(call, start, settings, observer, verbose):
                return RootSolve(traced, method, False)
    solve = solve_function(residual, source, start, settings, (), None, observer, verbose)
    found = RootSolve(solve, method, has_jac, layout)
    found.earlier_calls = earlier_calls
    return found
