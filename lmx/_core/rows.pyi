from typing import Any

from lmx._core.loop import Loop

class Rows:
    results: dict[str, Any]
    def __init__(
        self, x0: Any, box: Any, careful: Any, wants_root: bool, cancelled: Any
    ) -> None: ...
    def work(self, loop: Loop) -> None: ...
    def work_in_team(self, loops: list[Loop]) -> None: ...
