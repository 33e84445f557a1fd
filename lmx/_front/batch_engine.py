"""The name under which stored batch results find their class."""

from lmx._front.batches.engine import BatchResult

__all__ = ["BatchResult"]
