from lmx._linalg.blocks import Blocks

class BlockJacobi:
    def __init__(self, blocks: Blocks) -> None: ...
