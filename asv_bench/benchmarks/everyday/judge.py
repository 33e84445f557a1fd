"""Running a case with two solvers, and judging both by the same rules."""

import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import scipy.optimize

CLOSE = 1e-3  # a good cost is within this fraction of the lower of the two ...
EXACT = 1e-12  # ... or, where the fit has no residual, within this of the cost at the start
NO_RESIDUAL = 1e-16  # of the cost at the start
NEARBY = 0.02  # of a parameter: how far a false success is searched around
LOWER = 0.01  # ... and the fraction of its cost that the search must gain


@dataclass
class Run:
    """What one solver did. `cost` is infinite where it gave no x."""

    x: np.ndarray | None = None
    success: bool = False
    cost: float = np.inf
    calls: int = 0
    error: str = ""
    warning: str = ""
    good: bool = False
    false_success: bool = False
    false_failure: bool = False


def draw(family, seed):
    """The same case on every machine."""
    return family.draw(np.random.default_rng([zlib.crc32(family.name.encode()), seed]))


def compare(case, ours, **extra):
    """The judged runs of SciPy and of the module `ours`, which also gets the `extra` keywords."""
    runs = run_case(case, scipy.optimize), run_case(case, ours, **extra)
    first, lowest = _cost(case, case.x0), min(run.cost for run in runs)
    first = first if np.isfinite(first) else 0
    floor = first * (EXACT if lowest <= NO_RESIDUAL * first else NO_RESIDUAL)
    good_cost = (1 + CLOSE) * lowest + floor
    for run in runs:
        if run.x is None:
            continue
        if case.tolerance is None:
            right = run.cost <= good_cost < np.inf
            run.false_success = run.success and _has_lower_nearby(case, run, floor)
        else:
            right = _quietly(lambda x: abs(np.asarray(case.residual(x))).max(), run.x)
            right = right <= case.tolerance
            run.false_success = run.success and not right
        run.good = bool(right and run.success and not run.false_success)
        # The lower of two failures may be no minimum, so the other run must vouch for it.
        vouched = case.tolerance is not None or any(
            other.success and other.cost <= good_cost for other in runs
        )
        run.false_failure = bool(right and vouched and not run.success)
    return runs


def run_case(case, module, wrap=None, **extra):
    """`wrap`, if given, is applied to the function in place of the count of its calls."""
    run = Run()

    def counted(function):
        def call(*args):
            run.calls += 1
            return function(*args)

        return call

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # A covariance that cannot be estimated is no fault of the fit.
        warnings.simplefilter("ignore", scipy.optimize.OptimizeWarning)
        try:
            run.x, run.success = case.solve(module, wrap or counted, **extra)
        except Exception as error:
            run.error = f"{type(error).__name__}: {error}"
    run.warning = str(caught[0].message) if caught else ""
    if run.x is not None:
        run.cost = _cost(case, run.x)
    return run


def _quietly(function, x):
    """Its value, or infinity outside the domain."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            value = float(function(np.array(x, dtype=float)))
        except Exception:
            return np.inf
    return value if np.isfinite(value) else np.inf


def _cost(case, x):
    return _quietly(case.cost, x)


def _has_lower_nearby(case, run, floor):
    """Whether a search that keeps close to the answer lowers its cost clearly."""
    bounds = case.keywords.get("bounds", (-np.inf, np.inf))
    if isinstance(bounds, scipy.optimize.Bounds):
        bounds = bounds.lb, bounds.ub
    reach = NEARBY * np.where(run.x == 0, np.maximum(abs(case.x0), 1e-3), abs(run.x))
    box = np.maximum((bounds[0] - run.x) / reach, -1), np.minimum((bounds[1] - run.x) / reach, 1)
    robust = {key: case.keywords[key] for key in ("loss", "f_scale") if key in case.keywords}

    costs = []

    def residual(u):
        costs.append(_cost(case, run.x + reach * u))
        return np.ravel(case.residual(run.x + reach * u))

    def search(start):  # it may end by leaving the domain, so the costs are noted on the way
        keywords = {"bounds": box, "gtol": None, "max_nfev": 15, **robust}
        return scipy.optimize.least_squares(residual, start, **keywords).cost

    if run.cost > floor:
        _quietly(search, np.zeros(len(run.x)))
    return min(costs, default=np.inf) < (1 - LOWER) * run.cost - floor
