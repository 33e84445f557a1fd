from collections.abc import Callable
from typing import Any

DOMAIN_ERRORS: tuple[type[Exception], ...]

class Silence:
    def __enter__(self) -> None: ...
    def __exit__(self, *details: object) -> None: ...

def call_quietly(function: Callable[..., Any], *args: Any) -> Any: ...
