class Multiplier:
    value: float
    def update(self, ratio: float, mu: float = 1) -> bool: ...

class ThresholdMultiplier(Multiplier):
    def __init__(
        self,
        lambda0: float,
        lambda_min: float,
        rho1: float,
        rho2: float,
        upsilon1: float,
        upsilon2: float,
        mu_min: float,
    ) -> None: ...

class MemoryMultiplier(Multiplier):
    def __init__(
        self, mu0: float, mu_min: float, growth: float, accept: float, variant: int
    ) -> None: ...

class BandMultiplier(Multiplier):
    def __init__(
        self,
        mu0: float,
        mu_min: float,
        accept: float,
        c0: float,
        c1: float | None,
        eta1: float,
        eta2: float,
    ) -> None: ...
