"""The description of a batch, which can be cut up and sent to another process."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.box import strictly_inside
from lmx._front.arguments import EPS
from lmx._front.solving.settings import Settings

Table = NDArray[np.float64]


@dataclass(frozen=True)
class Batch:
    """Problems of one shape. A table has a row for each, or one row for all.

    A problem whose start is not finite is not solved.
    """

    fun: Any  # the user's; and then a LowLevelCallable, a `Trace` or `PlainCalls`
    jac: Any
    settings: Settings
    x0: Table
    box: tuple[Table, Table] | None
    tables: tuple[Any, ...]  # the rows of `args`, or of `xdata` if each fit has its own
    shared: Any  # `kwargs`, or the `xdata` of all the fits
    covariance: bool = False
    targets: Any = None  # of a curve fit
    weights: Table | None = None
    cholesky: Table | None = None
    is_counts: bool = False  # the targets, whose residuals are then those of deviance
    left_out: Any = None  # how many of each fit's points are masked or omitted, and weigh nothing
    has_scalar_equations: bool = False  # for which a table of points takes vectors as columns
    m: int = 0
    is_complex: bool = False  # m then counts the real parts, and the imaginary ones
    precision: float = EPS

    def part(self, rows: Any) -> "Batch":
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
            cholesky=cut(self.cholesky),
            left_out=cut(self.left_out),
        )

    def with_values(self, size: int, is_complex: bool) -> "Batch":
        """For a function that gives so many values, of that kind."""
        if not (is_complex or np.iscomplexobj(self.targets)):
            return replace(self, m=size)
        targets, weights = self.targets, self.weights
        return replace(
            self,
            m=2 * size,
            is_complex=True,
            targets=None if targets is None else np.hstack([targets.real, targets.imag]),
            weights=None if weights is None else np.tile(weights, 2),
        )

    def solvable(self) -> NDArray[np.intp]:
        """The problems whose start is finite."""
        starts = self.x0[:1] if self.x0.strides[0] == 0 else self.x0  # as for one start for all
        if np.isfinite(starts).all():
            return np.arange(len(self.x0))
        return np.flatnonzero(np.isfinite(self.x0).all(axis=1))

    def rows_of(self, rows: Any) -> list[Any]:
        """What the tables hold for one problem, or for an array of them."""
        return [table[rows % len(table)] for table in self.tables]

    def box_of(self, row: int) -> Any:
        return self.box and tuple(side[row % len(side)] for side in self.box)

    def first_point(self, row: int) -> Table:
        """Where the function is first called for that problem."""
        start = np.array(self.x0[row])
        return strictly_inside(start, *self.box_of(row)) if self.box else start
