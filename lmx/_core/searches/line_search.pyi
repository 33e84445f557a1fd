from lmx._core.searches.damping import Damping
from lmx._core.searches.multiplier import Multiplier
from lmx._core.searches.search import DampedSearch

class Armijo(DampedSearch):
    def __init__(
        self,
        damping: Damping,
        multiplier: Multiplier,
        scaled: bool,
        theta: float,
        alpha: float,
        rho: float,
        sigma: float,
    ) -> None: ...

class Wolfe(DampedSearch):
    def __init__(
        self,
        damping: Damping,
        multiplier: Multiplier,
        scaled: bool,
        contraction: float,
        sigma1: float,
        sigma2: float,
        watchdog: float,
    ) -> None: ...
