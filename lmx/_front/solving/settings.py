"""Everything that shapes a solve, apart from the function and the start."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy import LowLevelCallable

from lmx import _checks
from lmx._core.loop import Loop
from lmx._core.loss import LOSSES, RobustLoss
from lmx._core.searches.newton import NewtonSearch
from lmx._core.searches.search import Search
from lmx._core.searches.trust import TrustSearch
from lmx._eval.compiled import CompiledDerivative, CompiledFunction
from lmx._eval.derivative import Derivative, PythonDerivative
from lmx._eval.differences import Differences
from lmx._eval.function import Function
from lmx._eval.traced import TracedDerivative, TracedFunction
from lmx._front import arguments
from lmx._front.arguments import EPS, UNBOUNDED, Box, Vector
from lmx._front.constraints.reading import Constraint, read_constraints
from lmx._methods.options import Rules, check_keys, read_recipe, read_rules
from lmx._methods.recipe import Recipe
from lmx._methods.table import AUTO, METHODS

SCHEMES = ("2-point", "3-point", "cs")
# The keywords of `least_squares` that other front ends pass on, and those that suit a batch.
DENSE_KEYWORDS = frozenset(
    ("ftol", "xtol", "gtol", "x_scale", "loss", "f_scale", "diff_step", "max_nfev", "options")
)
KEYWORDS = DENSE_KEYWORDS | {"tr_solver", "tr_options", "jac_sparsity", "constraints"}
UNCONSTRAINED = ()
_DIRECT = ("auto", "dense", "sparse")
_COMPARED = frozenset(("rules", "box", "loss", "f_scale", "radius", "find_pattern"))
_DEFAULT_RULES = Rules()


class Settings:
    """The checked arguments of `least_squares` for n parameters.

    A default costs only a comparison, because a small fit takes a few microseconds a step.
    """

    method = "auto"
    recipe: Recipe | None = None
    search: Search | None = None  # for a single solve that brings its own
    rules = _DEFAULT_RULES
    box: Box | None = None
    x_scale: Vector | str | None = None
    loss: Any = None
    f_scale = 1.0
    diff_step: Vector | None = None
    jac_sparsity: Any = None
    find_pattern: Callable[[], Any] | None = None  # in its place, for a function that has none
    tr_solver: str | None = None
    tr_keys: tuple[str, ...] = ()
    n_residuals: int | None = None
    history = progress = False
    radius = 1.0  # of the first step of "auto", in sizes of the parameters
    constraints: tuple[Constraint, ...] = ()
    threads = 1  # for the blocks of a compiled function

    def __init__(
        self,
        n: int,
        bounds: Any = UNBOUNDED,
        method: str = "auto",
        ftol: Any = 1e-8,
        xtol: Any = 1e-8,
        gtol: Any = 1e-8,
        x_scale: Any = None,
        loss: Any = "linear",
        f_scale: Any = 1.0,
        diff_step: Any = None,
        tr_solver: Any = None,
        tr_options: Any = None,
        jac_sparsity: Any = None,
        max_nfev: Any = None,
        options: Any = None,
        constraints: Any = UNCONSTRAINED,
    ) -> None:
        if constraints is not UNCONSTRAINED and (read := read_constraints(constraints, n)):
            self.constraints = read
        if bounds is not UNBOUNDED:
            self.set_bounds(bounds, n)
        if not (type(ftol) is type(xtol) is type(gtol) is float and ftol == xtol == gtol == 1e-8):
            self._read_tolerances(ftol, xtol, gtol)
        if max_nfev is not None:
            limit = np.ceil(_checks.number(max_nfev, "max_nfev", "(0, inf]"))
            self.rules = self.rules._replace(max_nfev=_checks.count(limit, "max_nfev"))
        if x_scale is not None:
            self.x_scale = (
                _checks.choice(x_scale, "x_scale", ("jac",))
                if isinstance(x_scale, str)
                else arguments.positive_vector(x_scale, "x_scale", n)
            )
        if type(loss) is not str or loss != "linear":
            self.loss = loss if callable(loss) else _checks.choice(loss, "loss", LOSSES)
            self.f_scale = _checks.number(f_scale, "f_scale", "(0, inf)")
        if diff_step is not None:
            self.diff_step = arguments.read_diff_step(diff_step, n)
        if jac_sparsity is not None:
            self.jac_sparsity = jac_sparsity
        if tr_solver is not None or tr_options is not None:
            self._read_tr_solver(tr_solver, tr_options)
        if options is not None or type(method) is not str or method not in AUTO:
            self._read_method(method, check_keys(options), n)
        if (
            self.rules is not _DEFAULT_RULES
            and max(self.rules[:3]) < EPS
            and not (self.rules.published or self.rules.fatol or self.rules.gatol)
        ):
            raise ValueError(
                "At least one of the tolerances `ftol`, `xtol` and `gtol` must be "
                f"higher than machine epsilon ({EPS:.2e})."
            )

    def __copy__(self) -> "Settings":
        other = Settings.__new__(Settings)
        other.__dict__ = self.__dict__.copy()
        return other

    def set_bounds(self, bounds: Any, n: int) -> None:
        """Read the argument `bounds`."""
        self.box = arguments.read_bounds(bounds, n)
        if type(bounds) is arguments.OpenBounds:
            self.rules = self.rules._replace(keeps_off_bounds=True)

    def _read_tolerances(self, ftol: Any, xtol: Any, gtol: Any) -> None:
        self.rules = self.rules._replace(
            ftol=arguments.read_tolerance(ftol, "ftol"),
            xtol=arguments.read_tolerance(xtol, "xtol"),
            gtol=arguments.read_tolerance(gtol, "gtol"),
        )

    def _read_tr_solver(self, tr_solver: Any, tr_options: Any) -> None:
        self.tr_solver = _checks.choice(tr_solver, "tr_solver", (None, "exact", "lsmr"))
        self.rules = self.rules._replace(
            linear_solver="cg" if tr_solver == "lsmr" else "auto",
            krylov=() if tr_options is None else arguments.read_tr_options(tr_options),
        )
        self.tr_keys = tuple(tr_options or ())

    def _read_method(self, method: Any, options: dict[str, Any], n: int) -> None:
        _checks.choice(method, "method", (*AUTO, *METHODS))
        if self.tr_solver and options.get("linear_solver"):
            raise ValueError("Give either `tr_solver` or the option `linear_solver`, not both.")
        recipe = read_recipe(method, options)
        self.rules = read_rules(self.rules, recipe, options, n)
        if options.get("history") or options.get("progress"):
            self.history = bool(options.get("history"))
            self.progress = bool(options.get("progress"))
        if options.get("n_residuals") is not None:
            self.n_residuals = _checks.count(options["n_residuals"], "n_residuals")
        if recipe:
            self.method, self.recipe = method, recipe
            if self.x_scale is None and not recipe.scaled:
                self.x_scale = np.ones(n)

    def derivative(
        self,
        function: Function,
        jac: Any,
        x0: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Derivative:
        """The source of Jacobians that `jac` asks for."""
        derivative: Derivative
        if type(jac) is str and jac in SCHEMES:
            has_own = type(function) is TracedFunction and function.trace.pattern is not None
            is_sparse = self.wants_sparse or (
                self.find_pattern and type(function) is not TracedFunction
            )
            needs_one = self.jac_sparsity is not None or (is_sparse and not has_own)
            pattern: Any = self._pattern(function) if needs_one else None
            if type(function) is TracedFunction and function.trace.pattern is not None:
                own = function.trace.pattern
                pattern = own if self.jac_sparsity is None else type(pattern)(own)
            if type(function) is TracedFunction and function.trace.has_derivatives:
                derivative = TracedDerivative(function, pattern)
            else:
                derivative = Differences(function, jac, self.diff_step, pattern)
        elif isinstance(jac, LowLevelCallable) and isinstance(function, CompiledFunction):
            derivative = CompiledDerivative(function, jac)
        elif callable(jac):
            derivative = PythonDerivative(function, jac, x0, args, kwargs)
        else:
            raise ValueError(
                "`jac` must be '2-point', '3-point', 'cs', True or callable. It can "
                "be a LowLevelCallable if `fun` is one."
            )
        if derivative.storage != "dense" or self.tr_solver:
            self._check_storage(derivative.storage)
        return derivative

    def _check_storage(self, storage: str) -> None:
        if storage != "dense" or self.tr_solver == "lsmr":  # otherwise SciPy never reads them
            _checks.keys(self.tr_keys, arguments.LSMR_OPTIONS, "`tr_options` has no key")
        if self.tr_solver == "exact" and storage != "dense":
            raise ValueError(
                "tr_solver='exact' works only with dense Jacobian matrices. Leave it "
                "out: a sparse one is then solved exactly too."
            )
        if storage == "operator" and isinstance(self.x_scale, str):
            raise ValueError("x_scale='jac' can't be used when `jac` returns LinearOperator.")

    def _pattern(self, function: Function) -> Any:
        given = self.jac_sparsity if self.find_pattern is None else self.find_pattern()
        if given is None:
            return sp.csr_array(np.ones((function.m, function.n), dtype=bool))
        copies = 2 if function.is_complex else 1
        pattern = arguments.read_sparsity(given, (function.m // copies, function.n))
        return sp.vstack([pattern] * copies, format="csr")

    @property
    def wants_sparse(self) -> bool:
        """Whether a Jacobian that lmx finds for itself is to be stored so."""
        return self.jac_sparsity is not None or self.rules.linear_solver == "sparse"

    @property
    def traced_storage(self) -> str:
        """How a compiled function's Jacobian is to be stored: "auto" leaves it to its graph."""
        if self.rules.linear_solver == "dense":
            return "seeded" if self.jac_sparsity is not None else "dense"
        if self.jac_sparsity is not None or self.rules.linear_solver == "sparse":
            return "sparse"
        return "dense" if self.tr_solver == "exact" or self.tr_keys else "auto"

    @property
    def is_default(self) -> bool:
        return not self.__dict__

    def likeness(self) -> Any:
        """Equal for two settings under which one loop can serve, but for its bounds; or None."""
        if not _COMPARED.issuperset(self.__dict__):
            return None
        return self.rules, self.box is None, self.loss, self.f_scale, self.radius

    def seeks_by_newton(self, storage: str) -> bool:
        """Whether a run with such a Jacobian tries Newton's method first."""
        has_factors = storage != "operator" and self.rules.linear_solver in _DIRECT
        is_plain = self.box is None and self.loss is None and not self.recipe
        return self.rules.wants_root and has_factors and is_plain

    def _new_search(self, derivative: Derivative) -> Search:
        if self.search:
            return self.search
        if self.recipe:
            return self.recipe.new_search()
        if self.seeks_by_newton(derivative.storage):
            return NewtonSearch(self.radius)
        return TrustSearch(self.radius)

    def new_loss(self, is_complex: bool, plain_rows: int = 0) -> RobustLoss | None:
        """None for plain squares."""
        return self.loss and RobustLoss(self.loss, self.f_scale, is_complex, plain_rows)

    def loop(
        self,
        function: Function,
        derivative: Derivative,
        observer: Any = None,
        loss: RobustLoss | None = None,
    ) -> Loop:
        """A loop with fresh parts. By default, the loss is for all the function's rows."""
        # Only the main thread gets signals, and a Python function lets them in by itself.
        watch_signals = (
            type(function) in (CompiledFunction, TracedFunction)
            and threading.current_thread() is threading.main_thread()
        )
        return Loop(
            function,
            derivative,
            self._new_search(derivative),
            loss or self.new_loss(function.is_complex),
            self.box,
            self.x_scale,
            self.rules,
            observer,
            watch_signals,
        )


DEFAULTS = Settings(1)  # which suit any number of parameters, and are never changed
