from typing import Any

from lmx._linalg.sparse.blocks import Blocks
from lmx._linalg.sparse.fronts import Entries, Fronts

class NormalRows:
    fronts: Fronts
    long_count: int
    def __init__(
        self, blocks: Blocks, fronts: Fronts, groups: Any, long_entries: Entries
    ) -> None: ...
