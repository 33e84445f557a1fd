from typing import Any

class Fronts:
    count: int
    size: int
    entries: float
    flops: float
    stack_size: int
    largest: int
    positions: Any
    def __init__(self, order: Any, positions: Any, firsts: Any, parents: Any) -> None: ...
    def lay_out(
        self, node_starts: Any, node_rows: Any, list_starts: Any, by_parent: Any
    ) -> None: ...

class Entries:
    def __init__(self, fronts: Fronts, sources: Any, rows: Any, columns: Any) -> None: ...
