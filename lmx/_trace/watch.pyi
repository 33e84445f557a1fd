from typing import Any

ANYTHING: object
RESTRUCTURED: tuple[type[Exception], ...]

def reads_hold(reads: list[tuple[Any, ...]], roots: list[Any]) -> bool: ...
