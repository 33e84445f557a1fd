from typing import Any

from lmx._linalg.sparse.clock import Clock

class Supernodes:
    count: int
    owners: Any
    members: Any
    member_starts: Any
    parents: Any
    lists: Any
    list_starts: Any
    def __init__(self, stages: Any, members: Any, weights: Any) -> None: ...
    def find_rows(
        self, starts: Any, neighbours: Any, most_entries: float, clock: Clock
    ) -> bool: ...
    def merge(self, into: Any, sizes: Any) -> None: ...

def number_in_postorder(kept: Any, parents: Any, sizes: Any) -> Any: ...
