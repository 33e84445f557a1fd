"""Each method as a damping formula, a globalisation and constants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from lmx._core.searches.damping import GlobalSchedule, GradientDamping, LocalSchedule, PowerDamping
from lmx._core.searches.line_search import Armijo, Wolfe
from lmx._core.searches.multiplier import (
    BandMultiplier,
    MemoryMultiplier,
    Multiplier,
    ThresholdMultiplier,
)
from lmx._core.searches.search import FullStep, RatioTest


class Part:
    """A compiled class, and for each of its constants the default and the values allowed."""

    def __init__(self, build: Callable[..., Any], **constants: tuple[Any, Any]) -> None:
        self.build, self.constants = build, constants


POSITIVE, NONNEGATIVE, ABOVE_ONE = "(0, inf)", "[0, inf)", "(1, inf)"
FRACTION, THETA = "(0, 1)", "[0, 1)"

# Damping formulas.
GLOBAL = Part(
    GlobalSchedule,
    eta=(1.2, POSITIVE),
    xi=(None, NONNEGATIVE),
    omega=(None, NONNEGATIVE),
    decay=(0.95, FRACTION),
    xi_min=(1e-10, NONNEGATIVE),
)
LOCAL = Part(
    LocalSchedule,
    eta=(0.999, POSITIVE),
    xi=(None, NONNEGATIVE),
    omega=(None, NONNEGATIVE),
    decay=(0.95, FRACTION),
    xi_min=(1e-9, NONNEGATIVE),
)
RESIDUAL = Part(PowerDamping, eta=(1.0, POSITIVE), xi=(1.0, POSITIVE), omega=(0.0, NONNEGATIVE))
GRADIENT = Part(partial(GradientDamping, folded=False), delta=(1.0, POSITIVE))
FOLDED = Part(partial(GradientDamping, folded=True), delta=(1.0, "[1, 2]"))
SQUARED = Part(partial(PowerDamping, 2.0, 1.0, 0.0))

# Multipliers.
FIXED = Part(Multiplier)
THRESHOLD = Part(
    ThresholdMultiplier,
    lambda0=(1e-2, POSITIVE),
    lambda_min=(1e-3, POSITIVE),
    rho1=(2.0, ABOVE_ONE),
    rho2=(0.5, FRACTION),
    upsilon1=(1e-4, FRACTION),
    upsilon2=(0.9, FRACTION),
    mu_min=(1e-8, NONNEGATIVE),
)
MEMORY = Part(
    MemoryMultiplier,
    mu0=(1.0, POSITIVE),
    mu_min=(1e-16, POSITIVE),
    growth=(5.0, ABOVE_ONE),
    accept=(1e-2, FRACTION),
    variant=(1, (1, 2)),
)
BAND = Part(
    BandMultiplier,
    mu0=(1.0, POSITIVE),
    mu_min=(1e-16, POSITIVE),
    accept=(1e-2, FRACTION),
    c0=(5.0, ABOVE_ONE),
    c1=(None, FRACTION),
    eta1=(0.1, POSITIVE),
    eta2=(0.9, POSITIVE),
)

GLOBALIZATIONS = {
    "none": Part(FullStep),
    "armijo": Part(
        Armijo,
        theta=(0.0, THETA),
        alpha=(1.0, POSITIVE),
        rho=(0.5, FRACTION),
        sigma=(1e-2, FRACTION),
    ),
    "wolfe": Part(
        Wolfe,
        contraction=(0.9, FRACTION),
        sigma1=(1e-4, "(0, 0.5)"),
        sigma2=(0.99, FRACTION),
        watchdog=(50, NONNEGATIVE),
    ),
    "ratio": Part(RatioTest, theta=(0.0, THETA)),
}


@dataclass(frozen=True)
class Stop:
    """A paper's rule: thresholds on |h| and |g|, absolute and relative to the start."""

    fatol: float = 0.0
    gatol: float = 0.0
    relative: float = 0.0
    steps: int = 10_000
    steps_per_unknown: int = 0

    def max_iter(self, n: int) -> int:
        """The most steps for n unknowns."""
        return self.steps + self.steps_per_unknown * n


AFV = Stop(fatol=1e-6, gatol=1e-6, relative=1e-12, steps=100_000)
AAFV = Stop(fatol=1e-6)
ZCM = Stop(gatol=1e-6, steps=100, steps_per_unknown=100)
BDK = Stop(gatol=1e-5)


@dataclass(frozen=True)
class Method:
    """One row of the table."""

    damping: Part
    globalization: str
    stop: Stop
    constants: Mapping[str, Any] = field(default_factory=dict)  # where they differ from the parts'
    multiplier: Part | None = None  # one that defines the method, and so needs the ratio test
    scaled: Mapping[str, Any] | None = None  # the constants of a form free of units, if it has one
    aliases: Mapping[str, str] = field(default_factory=dict)  # the paper's names for constants


_SCALED = {"lambda_min": 1e-30, "mu_min": 0.0, "upsilon2": 0.7}

METHODS = {
    "lmls": Method(GLOBAL, "armijo", AFV, {"theta": 0.95}, scaled={**_SCALED, "upsilon1": 0.1}),
    "lmtr": Method(GLOBAL, "ratio", AFV, {"theta": 0.95}, scaled=_SCALED),
    "lmar": Method(LOCAL, "none", AAFV),
    "almm": Method(FOLDED, "wolfe", ZCM, aliases={"eta": "contraction"}),
    "bdk": Method(
        SQUARED, "ratio", BDK, multiplier=MEMORY, aliases={"eta": "accept", "lambda": "growth"}
    ),
    "lm-yf": Method(RESIDUAL, "armijo", AFV, {"eta": 2.0}),
    "lm-fy": Method(RESIDUAL, "armijo", AFV),
    "lm-f": Method(GRADIENT, "none", AAFV),
    "levmar": Method(GRADIENT, "ratio", AFV),
    "lmm": Method(GRADIENT, "none", ZCM),
    "zhao-fan": Method(GRADIENT, "ratio", BDK, multiplier=BAND, aliases={"eta": "accept"}),
}

AUTO = ("auto", "trf", "dogbox", "lm")  # SciPy's names run lmx's own method
