"""A call that a user makes, written once for SciPy and lmx, and the families that draw them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

LOSSES = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


@dataclass(frozen=True)
class Case:
    """`solve(module, counted, **extra)` gives x and success. `counted` wraps the function."""

    solve: Callable
    residual: Callable
    x0: np.ndarray
    keywords: dict = field(default_factory=dict)
    tolerance: float | None = None  # for a root: the largest residual that is one

    def cost(self, x):
        """What the solver was asked to minimise."""
        scale = self.keywords.get("f_scale", 1.0)
        squares = abs(np.ravel(self.residual(np.array(x, dtype=float))) / scale) ** 2
        return 0.5 * scale**2 * np.sum(LOSSES[self.keywords.get("loss", "linear")](squares))


@dataclass(frozen=True)
class Family:
    """`draw(rng)` gives a `Case`."""

    name: str
    draw: Callable
    aside: bool


FAMILIES = {}


def family(draw):
    """Register a function that draws cases. Those in the `aside_` modules are never tuned on."""
    if draw.__name__ in FAMILIES:
        raise ValueError(f"Two families are called {draw.__name__}.")
    aside = draw.__module__.rpartition(".")[2].startswith("aside_")
    FAMILIES[draw.__name__] = Family(draw.__name__, draw, aside)
    return FAMILIES[draw.__name__]


def _vector(x):
    return np.array(x, dtype=float).ravel()


def curve_fit(model, x, y, p0, **keywords):
    """A call of `curve_fit`. `sigma`, if given, is a vector."""

    def solve(module, counted, **extra):
        try:
            return module.curve_fit(counted(model), x, y, p0, **(keywords | extra))[0], True
        except RuntimeError as error:
            if "Optimal parameters not found" not in str(error):
                raise
            return None, False

    def residual(p):
        return (model(x, *p) - y) / keywords.get("sigma", 1)

    return Case(solve, residual, _vector(p0), keywords)


def least_squares(fun, x0, **keywords):
    """A call of `least_squares`, without `args`."""

    def solve(module, counted, **extra):
        result = module.least_squares(counted(fun), x0, **(keywords | extra))
        return result.x, result.success

    return Case(solve, fun, _vector(x0), keywords)


def leastsq(fun, x0, **keywords):
    """A call of `leastsq`, which has no `method`."""

    def solve(module, counted, **_):
        x, *_, ier = module.leastsq(counted(fun), x0, full_output=True, **keywords)
        return x, ier in (1, 2, 3, 4)

    return Case(solve, fun, _vector(x0), keywords)


def root(fun, x0, tolerance, **keywords):
    """A call of `root`. At a root, no residual exceeds `tolerance`."""

    def solve(module, counted, **extra):
        result = module.root(counted(fun), x0, **(keywords | extra))
        return result.x, result.success

    return Case(solve, fun, _vector(x0), keywords, tolerance)


def fsolve(fun, x0, tolerance, **keywords):
    """A call of `fsolve`, which has no `method`."""

    def solve(module, counted, **_):
        x, _, ier, _ = module.fsolve(counted(fun), x0, full_output=True, **keywords)
        return x, ier == 1

    return Case(solve, fun, _vector(x0), keywords, tolerance)
