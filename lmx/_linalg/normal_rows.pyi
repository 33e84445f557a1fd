from lmx._linalg.blocks import Blocks
from lmx._linalg.clock import Clock
from lmx._linalg.fronts import Fronts

class NormalRows:
    fronts: Fronts
    long_count: int

def plan_normal_rows(blocks: Blocks, most_entries: float, clock: Clock) -> NormalRows | None: ...
