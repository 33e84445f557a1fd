"""The name under which stored batch results find their class."""

from lmx._front.batches.results import BatchResult

__all__ = ["BatchResult"]
