from typing import Any

from lmx._core.searches.search import Search

class NewtonSearch(Search):
    def __init__(self, boldness: float) -> None: ...
    def update(self, jacobian: Any) -> None: ...
