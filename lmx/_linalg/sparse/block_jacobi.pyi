from lmx._linalg.sparse.blocks import Blocks

class BlockJacobi:
    def __init__(self, blocks: Blocks) -> None: ...
