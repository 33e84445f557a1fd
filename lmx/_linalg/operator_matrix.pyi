from lmx._linalg.matrix import Matrix

class OperatorMatrix(Matrix):
    def __init__(self, m: int, n: int) -> None: ...
