from typing import Any

LOSSES: tuple[str, ...]

class Loss: ...

class RobustLoss(Loss):
    def __init__(
        self, loss: Any, f_scale: float, paired: bool = False, plain_rows: int = 0
    ) -> None: ...

def influence(loss: RobustLoss, f: Any) -> Any: ...
