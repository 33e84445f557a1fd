"""The numbers at the end of a fit. They need neither the model nor the solver."""

import math
from typing import Any

import numpy as np

from lmx import _checks
from lmx._core.report import describe_briefly
from lmx._eval.deviance import EMPTY_BIN_COST
from lmx._eval.quiet import silently
from lmx._fit import noise
from lmx._fit.covariance import Covariance
from lmx._fit.problem import Problem
from lmx._front.arguments import EPS
from lmx._front.covariance import Matrix
from lmx._front.solving.solve import Solve

_VISIBLE = 1e4  # roundings of the cost: a smaller rise cannot be followed
_TINY = 1e-300


class End:
    """The `unknowns` and their `cost`, the `values` of the model there, and the statistics.

    Results that users have stored hold one, so a new attribute needs a default on the class.
    """

    x_shifts: Any = None

    def __init__(self, problem: Problem, solve: Solve, absolute_sigma: bool) -> None:
        reason, data, n = solve.reason, problem.data, problem.n
        fields = describe_briefly(solve.loop, reason.status, reason.message)
        fields.update(solve.rounds.fields() if solve.rounds else {})
        self.unknowns, self.cost, residual = fields["x"], float(fields["cost"]), fields["fun"]
        self.message, self.history = fields["message"], solve.history()
        self.layout, self.has_sets, self.model_name = problem.layout, problem.has_sets, problem.name
        self.box = problem.box and (problem.box[0][:n], problem.box[1][:n])
        self.is_fixed = np.zeros(n, dtype=bool) if self.box is None else self.box[0] == self.box[1]
        self.is_on_bound = (fields["active_mask"][:n] != 0) & ~self.is_fixed
        self.values = np.array(silently(problem.values, self.unknowns))
        self.covariance = Covariance(problem, solve, self.values)
        self.is_counts, loss = data.is_counts, solve.settings.loss
        self.loss_name = loss and (loss if isinstance(loss, str) else "robust")
        self._measure_noise(problem, solve, residual, absolute_sigma)
        self.errors = np.sqrt(self.scaled(self.covariance.variances))
        self.residuals = problem.by_set(-solve.loop.model.function.unstacked(residual)[: problem.m])
        if problem.has_shifts:
            shifts = problem.shift_units * self.unknowns[n:].reshape(problem.shift_units.shape)
            self.x_shifts = problem.by_set(shifts, of_x=True)

    def _measure_noise(
        self, problem: Problem, solve: Solve, residual: Any, absolute_sigma: bool
    ) -> None:
        data, rank, is_complex = (
            problem.data,
            self.covariance.rank,
            solve.loop.model.function.is_complex,
        )
        weights = 1.0 if data.weights is None else data.weights
        self.points = problem.m if data.weights is None else int(np.count_nonzero(weights))
        rows = self.points * (1 + is_complex)
        self.dof, self.chi_square = rows - rank, 2 * self.cost
        if self.is_counts:
            self.chi_square = max(self.chi_square - 2 * EMPTY_BIN_COST * np.sum(data.y == 0), 0.0)
        self.chi_square = float(self.chi_square)
        if loss := solve.settings.new_loss(is_complex):
            counts = np.resize(weights != 0, len(residual))
            self.noise, self.aic = noise.under_loss(loss, residual, counts, self.dof), np.nan
        elif absolute_sigma or self.is_counts:
            self.noise, self.aic = noise.Noise(), self.chi_square + 2 * rank
        else:
            self.noise = noise.from_scatter(self.chi_square, self.dof)
            spread = math.log(self.chi_square / rows) if self.chi_square else -np.inf
            self.aic = rows * spread + 2 * rank
        weights = weights if data.cholesky is None else 1 / data.cholesky.diagonal()
        weighted = self.values * (0 if self.is_counts else weights)
        rounding = _VISIBLE * EPS * math.sqrt(abs(np.vdot(weighted, weighted)))
        self.least_rise = rounding * (rounding + math.sqrt(2 * self.cost)) or _TINY  # that shows

    @property
    def is_exact(self) -> bool:
        """Whether the noise is too small for a profile to show, which is then a parabola."""
        return self.noise.rise <= self.least_rise

    def scaled(self, unit: Any) -> Any:
        """A covariance for unit noise, at that of the fit. Zero and infinity stay as they are."""
        if 0 < self.noise.variance < np.inf:
            return unit * self.noise.variance
        return np.where(np.isfinite(unit) & (unit != 0), self.noise.variance, unit)

    def correlation(self, indices: Any) -> Matrix:
        block = self.covariance.block(indices)
        errors = np.sqrt(block.diagonal())
        with np.errstate(all="ignore"):
            return np.clip(block / errors / errors[:, None], -1, 1)

    def spread_of(self, indices: Any) -> tuple[Any, ...]:
        """What `propagated` needs to know of these parameters."""
        variance = self.noise.variance
        root = self.covariance.root(indices) * (variance**0.5 if variance < np.inf else 0)
        box = self.box and (self.box[0][indices], self.box[1][indices])
        return self.unknowns[indices], root, np.isinf(self.errors[indices]), box

    def set_number(self, data_set: Any) -> int:
        """The argument `data_set`, checked."""
        sets = self.layout.sets
        if _checks.count(data_set, "data_set", -sets) >= sets:
            raise ValueError(f"`data_set` is {data_set}, but the fit has {sets}.")
        return int(data_set) % sets
