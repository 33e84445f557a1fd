from typing import Any

LOSSES: tuple[str, ...]

class Loss: ...

class RobustLoss(Loss):
    def __init__(self, loss: Any, f_scale: float, paired: bool = False) -> None: ...
