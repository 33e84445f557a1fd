from typing import Any

from lmx._core.loop import Loop

class Rows:
    results: dict[str, Any]
    def __init__(self, x0: Any, box: Any, careful: Any) -> None: ...
    def work(self, loop: Loop) -> None: ...
