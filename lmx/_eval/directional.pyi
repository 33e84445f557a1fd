from lmx._eval.derivative import Derivative
from lmx._eval.function import Function

class Directional(Derivative):
    def __init__(self, function: Function, step: float = 0) -> None: ...
