from collections.abc import Callable

class Damping:
    def __call__(self, k: int, h: float, g: float) -> float: ...

class PowerDamping(Damping):
    def __init__(self, eta: float, xi: float | None, omega: float | None) -> None: ...

class GlobalSchedule(PowerDamping):
    def __init__(
        self, eta: float, xi: float | None, omega: float | None, decay: float, xi_min: float
    ) -> None: ...

class LocalSchedule(PowerDamping):
    def __init__(
        self, eta: float, xi: float | None, omega: float | None, decay: float, xi_min: float
    ) -> None: ...

class GradientDamping(Damping):
    def __init__(self, delta: float, folded: bool) -> None: ...

class PythonDamping(Damping):
    def __init__(self, rule: Callable[[int, float, float], float]) -> None: ...
