from lmx._core.searches.search import Search

class TrustSearch(Search):
    def __init__(self, boldness: float) -> None: ...
