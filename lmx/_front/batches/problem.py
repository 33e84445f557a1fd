"""The description of a batch, which can be cut up and sent to another process."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._front.arguments import EPS
from lmx._front.solving.settings import Settings

Table = NDArray[np.float64]


@dataclass(frozen=True)
class Batch:
    """Problems of one shape. A table has a row for each, or one row for all."""

    fun: Any  # `fun(points, *rows of tables)`, a LowLevelCallable, a compiled model or its trace
    jac: Any
    settings: Settings
    x0: Table
    box: tuple[Table, Table] | None
    tables: tuple[Any, ...]
    covariance: bool
    targets: Table | None = None
    weights: Table | None = None
    m: int = 0
    precision: float = EPS
    shared: dict[str, Any] = field(default_factory=dict)  # the keywords of a compiled model

    def part(self, rows: slice) -> "Batch":
        """Some of the problems."""

        def cut(table: Any) -> Any:
            return table if table is None or len(table) == 1 else table[rows]

        return replace(
            self,
            x0=self.x0[rows],
            tables=tuple(map(cut, self.tables)),
            box=self.box and (cut(self.box[0]), cut(self.box[1])),
            targets=cut(self.targets),
            weights=cut(self.weights),
        )

    def call(self, function: Callable[..., Any], points: Table, rows: NDArray[np.intp]) -> Any:
        """A vectorised function at points of those problems."""
        return function(points, *(table[rows % len(table)] for table in self.tables))
