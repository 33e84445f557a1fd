from typing import Any

from lmx._core.searches.search import Search

class KrylovSearch(Search):
    def __init__(self, inner: Any, fatol: float = 0, tolerated: float = ...) -> None: ...
