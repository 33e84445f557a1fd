"""Reading `options`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from lmx import _checks
from lmx._linalg.choice import SOLVERS
from lmx._methods.recipe import CONSTANTS, METHOD_OPTIONS, Recipe
from lmx._methods.table import AUTO

NEVER = 2**62
RUN_OPTIONS = (
    "fatol",
    "gatol",
    "max_iter",
    "max_time",
    "max_calls",
    "linear_solver",
    "history",
    "progress",
    "n_residuals",
)
OPTIONS = (*METHOD_OPTIONS, *RUN_OPTIONS, *sorted(CONSTANTS))


class Rules(NamedTuple):
    """When a loop stops, and how it solves for its steps. Zero turns a tolerance off."""

    ftol: float = 1e-8
    xtol: float = 1e-8
    gtol: float = 1e-8
    fatol: float = 0.0
    gatol: float = 0.0
    frtol: float = 0.0
    grtol: float = 0.0
    published: bool = False
    max_nfev: int = 0  # zero for the default, which grows with n
    max_iter: int = NEVER
    max_calls: int = NEVER
    max_time: float = math.inf
    linear_solver: str = "auto"
    krylov: tuple[tuple[str, float], ...] = ()
    shifts: int = 0  # the last unknowns, which are those of x in an orthogonal distance regression
    wants_root: bool = False  # a minimum of the residual is then no answer
    keeps_off_bounds: bool = False  # even at the end
    skipped: frozenset[str] = frozenset()  # checks and rescues, to measure what each one wins


def check_keys(options: Any) -> dict[str, Any]:
    """A copy of `options`, all of whose keys are known."""
    if not isinstance(options, Mapping | None):
        raise TypeError(f"`options` must be a dict, not {type(options).__name__}.")
    for key in ("ftol", "xtol", "gtol", "max_nfev"):
        if key in (options or ()):
            raise TypeError(f"`options` has no key {key!r}. It is an argument of its own.")
    _checks.keys(options or (), OPTIONS, "`options` has no key")
    return dict(options or ())


def read_recipe(method: str, options: dict[str, Any]) -> Recipe | None:
    """The named method, or None for "auto"."""
    own = {
        key: value
        for key, value in options.items()
        if key not in RUN_OPTIONS and not (key in METHOD_OPTIONS and value is None)
    }
    if method not in AUTO:
        return Recipe(method, own)
    if own:
        raise ValueError(
            f"`{next(iter(own))}` applies to the papers' methods, such as 'lmls'. "
            f"method={method!r} is a trust region, with no damping formula to vary."
        )
    return None


def read_rules(rules: Rules, recipe: Recipe | None, options: dict[str, Any], n: int) -> Rules:
    """`rules`, with a paper's stopping rule where it is asked for, and then the options."""
    if recipe and recipe.published:
        stop = recipe.stop
        rules = rules._replace(
            ftol=0.0,
            xtol=0.0,
            gtol=0.0,
            fatol=stop.fatol,
            gatol=stop.gatol,
            frtol=stop.relative,
            grtol=stop.relative,
            published=True,
            max_iter=stop.max_iter(n),
            max_nfev=rules.max_nfev or NEVER,
        )
    given = {key: value for key, value in options.items() if value is not None}
    changes: dict[str, Any] = {}
    for key, relative in (("fatol", "frtol"), ("gatol", "grtol")):
        if key in given:
            changes.update({key: _checks.number(given[key], key), relative: 0.0})
    for key, least in (("max_iter", 0), ("max_calls", 1)):
        if key in given:
            changes[key] = _checks.count(given[key], key, least)
    if "max_time" in given:
        changes["max_time"] = _checks.number(given["max_time"], "max_time", "[0, inf]")
    if "linear_solver" in given:
        changes["linear_solver"] = _checks.choice(given["linear_solver"], "linear_solver", SOLVERS)
    return rules._replace(**changes)
