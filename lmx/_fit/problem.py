"""A fit as a least-squares problem, which can be solved from any start."""

import functools
import re
from collections.abc import Callable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from lmx import _checks
from lmx._core.report import answer
from lmx._eval.quiet import call_quietly, silently
from lmx._eval.traced import TracedFunction
from lmx._fit.constraints import for_each_set
from lmx._fit.forms import Apart, Pattern, Shifted, Together, flat
from lmx._fit.parameters import Layout, name_list, read_box, read_start, require_names
from lmx._fit.sets import DataSet, count_sets, joined, split
from lmx._fit.signature import read_signature
from lmx._front.arguments import BadStartError, Box, Vector, first_point
from lmx._front.constraints.reading import read_constraints
from lmx._front.curve_data import CurveData, inexact_array, read_likelihood
from lmx._front.solving.curves import Curve
from lmx._front.solving.settings import Settings
from lmx._front.solving.solve import Solve
from lmx._linalg.formats import numeric_array
from lmx._linalg.sparse.shift_solver import ShiftSolver
from lmx._trace.arguments import as_curve
from lmx._trace.direct import direct_curve
from lmx._trace.replay import irregular

_MOST_TRACED_APART = 32  # data sets: each adds the whole model to the trace
_SAME = 1e-9  # a relative difference of two values that is put down to rounding
_NEAR = 0.01  # of a parameter: a move that tells the data sets apart
_UNMOVED = 1e-4  # of the largest change: what an integrator's noise may give to the other points
# A shift's unit is as many of its errors as x or y is of its own, so that the step of a difference
# survives rounding. But that is at most so many, so that the step stays well below one error.
_MOST_SHIFT_UNIT = 1e6
_COARSE = 1e9  # errors in the size of x, with which such a step may still be lost


class Problem:
    """The `model` takes x, and then a set's parameters in order. `plain` is it uncompiled.

    The unknowns are the n parameters of the `layout`, and then any shifts of x. The `start` and the
    `box` are for all of them. The residual has m rows for the `data`, and then one for each shift.
    """

    def __init__(
        self,
        model: Any,
        x: Any,
        y: Any,
        start: Any,
        *,
        sigma: Any,
        sigma_x: Any,
        likelihood: str,
        bounds: Any,
        fixed: Any,
        shared: Any,
        constraints: Any,
        nan_policy: str | None,
        keywords: Mapping[str, Any],
    ) -> None:
        keywords = dict(keywords)
        self._read_parameters(model, y, start, bounds, fixed, shared, keywords)
        loss = None if keywords.get("loss", "linear") == "linear" else keywords["loss"]
        is_counts = read_likelihood(likelihood, {"sigma": sigma, "sigma_x": sigma_x, "loss": loss})
        given = (
            [(x, y, sigma, sigma_x)] if shared is None else split(x, y, sigma, sigma_x, self._takes)
        )
        self.sets = [
            DataSet(x, y, sigma, sigma_x, is_counts, nan_policy) for x, y, sigma, sigma_x in given
        ]
        self.has_sets, self.has_shifts = shared is not None, sigma_x is not None
        self.data = joined(self.sets) if self.has_sets else self.sets[0].points
        self.m = self.data.y.size
        if self.has_shifts:
            self._add_shifts(loss)
        self._read_settings(keywords, constraints)
        self._choose_form(self.has_sets and self._serves_together(self._near_start()))

    def _read_parameters(
        self, model: Any, y: Any, start: Any, bounds: Any, fixed: Any, shared: Any, keywords: Any
    ) -> None:
        constants = keywords.pop("kwargs", None) or {}
        if not isinstance(constants, Mapping):
            raise TypeError(f"`kwargs` must be a dict, not {type(constants).__name__}.")
        given: Any = [*(start or ())] if isinstance(start, Mapping | None) else len(start)
        if isinstance(fixed, Mapping) and isinstance(given, list):
            given += [name for name in fixed if name not in given]
        signature = read_signature(_checks.function(model, "model"), given, constants)
        names, jac = signature.names, keywords.pop("jac", None)
        self.name = getattr(model, "__name__", type(model).__name__)
        self.model = signature.positional(model, constants)
        self.plain = direct_curve(self.model)
        self.jac = signature.positional(jac, constants) if callable(jac) else jac
        common = names if shared is None else name_list(shared, "shared")
        require_names(common, names, "shared")
        sets = 1 if shared is None else count_sets(y)
        self.layout = layout = Layout(names, tuple(name in common for name in names), sets)
        self.n = layout.size
        self.start, self.box = read_start(layout, signature, start, fixed, read_box(layout, bounds))

    def _takes(self, x: Any, count: int) -> bool:
        x = inexact_array(x, "x") if isinstance(x, list | tuple | np.ndarray) else x
        values = first_point(self.start, self.box)[self.layout.places()[0]]
        try:
            return bool(np.size(silently(as_curve, self.plain, values, x)) == count)
        except Exception:  # as it does for one predictor in place of two
            return False

    def _add_shifts(self, loss: Any) -> None:
        if loss is not None:
            raise ValueError("`sigma_x` cannot be combined with a robust `loss`.")
        if isinstance(self.data.x, tuple):
            raise ValueError("With `sigma_x` and `shared`, each set's `y` must be a vector.")
        spread = np.concatenate([each.spread for each in self.sets], axis=-1)
        size, error = float(abs(self.data.x).max()), float(spread.max())
        weights = self.data.weights
        of_y = 1.0 if weights is None else float(abs(self.data.y.ravel() * weights).max())
        self.shift_weight = min(max(size / error, of_y, 1), _MOST_SHIFT_UNIT) if error else 1.0
        self._is_x_coarse = size > _COARSE * error
        self.shift_units = self.shift_weight * spread
        self.start = self.padded(self.start, 0)
        self.box = self.box and (
            self.padded(self.box[0], -np.inf),
            self.padded(self.box[1], np.inf),
        )

    def padded(self, vector: Any, value: float) -> Any:
        """With that value for each shift."""
        return (
            np.concatenate([vector, np.full(self.shift_units.size, value)])
            if self.has_shifts
            else vector
        )

    def _read_settings(self, keywords: dict[str, Any], constraints: Any) -> None:
        is_structured = self.has_sets or self.has_shifts
        if is_structured and (callable(self.jac) or keywords.get("jac_sparsity") is not None):
            raise ValueError(
                "`shared` and `sigma_x` cannot be combined with a function as `jac`, or with "
                "`jac_sparsity`. For exact derivatives, use `lmx.compile`."
            )
        for key, default in (("x_scale", 1.0), ("diff_step", 0.0)):
            if not isinstance(keywords.get(key), str | None):
                vector = self.layout.vector(keywords[key], key, default)
                keywords[key] = self.padded(vector, default)
        self.keywords, self.settings = keywords, Settings(len(self.start), **keywords)
        if is_structured:
            self.settings.find_pattern = Pattern(self.layout, self.owners, len(self.start))
        if self.has_shifts and self.settings.rules.linear_solver == "auto":
            shifts = 0 if self.has_sets else self.shift_units.size  # since it is for few parameters
            self.settings.rules = self.settings.rules._replace(
                linear_solver="sparse", shifts=shifts
            )
        if read := read_constraints(constraints, len(self.layout.names)):
            places, first = self.layout.places(), first_point(self.start, self.box)
            self.settings.constraints = for_each_set(read, places, first) if is_structured else read

    @functools.cached_property
    def owners(self) -> Any:
        """The set of each point."""
        return np.arange(len(self.sets)).repeat([each.points.y.size for each in self.sets])

    @functools.cached_property
    def _apart(self) -> Apart:
        ends = np.cumsum([0, *(each.points.y.size for each in self.sets)])
        return Apart(self.layout, tuple(ends.tolist()))

    def _near_start(self) -> Vector:
        start = first_point(self.start, self.box)
        near = start + _NEAR * np.where(start == 0, 1, start) * irregular(len(start))
        if self.box is None:
            return near
        return np.clip(near, start / 2 + self.box[0] / 2, start / 2 + self.box[1] / 2)

    def _serves_together(self, unknowns: Vector) -> bool:
        """Whether one call for all the sets gives what a call for each does."""
        if isinstance(self.data.x, tuple):
            return False
        arguments = self.plain, unknowns[: self.n], (self.data.x, self.owners)
        try:
            together = silently(Together(self.layout), *arguments)
            apart = silently(self._apart, *arguments)
        except Exception:
            return False
        is_finite = np.isfinite(apart)
        floor = _SAME * _SAME * abs(apart[is_finite]).max(initial=0)
        return bool(is_finite.any() and np.allclose(together, apart, _SAME, floor, equal_nan=True))

    def _choose_form(self, is_together: bool) -> None:
        model, data, self._is_together = self.model, self.data, is_together
        form: Any = as_curve
        x, y, weights = data.x, data.y, data.weights
        if is_together:
            form, x = Together(self.layout), (x, self.owners)
        elif self.has_sets:
            form, x = self._apart, (x, None)
            model = model if len(self.sets) <= _MOST_TRACED_APART else self.plain
        if self.has_shifts:
            shows_rounding = self._is_x_coarse and model is self.plain
            form, x = Shifted(form, self.n, self.m, shows_rounding), (x, self.shift_units)
            y = self.padded(y.ravel(), 0)
            weights = self.padded(
                np.ones(self.m) if weights is None else weights, self.shift_weight
            )
        if form is as_curve:
            self.curve = Curve(model, self.jac, data)
        else:
            data = CurveData.of(x, y, weights, data.cholesky, data.is_counts)
            self.curve = Curve(model, self.jac, data, form)

    def require_pointwise(self, solve: Solve) -> None:
        """For errors in x. The pattern of a compiled model may have proved it."""
        model = solve.loop.model
        is_traced = (
            type(model.function) is TracedFunction and model.function.trace.pattern is not None
        )
        is_proved = is_traced and type(model.solver) is ShiftSolver
        if not is_proved and call_quietly(self._mixes_points, answer(solve.loop)[0]):
            raise ValueError(
                "With `sigma_x`, each value of the model must depend on its own x alone. Put a "
                "constant in the place of anything like `x[0]` or `x.mean()`."
            )

    def _mixes_points(self, unknowns: Vector) -> bool:
        """Move half of the x, and then the other half, and look at the values that should stay."""
        shifts, half = unknowns[self.n :].reshape(-1, self.m), irregular(self.m) < 0.75
        shifts[:] = 0
        here, changes = self.values(unknowns), []
        for is_moved in (half, ~half):
            shifts[:] = _NEAR / self.shift_weight * is_moved
            changes.append(abs(self.values(unknowns) - here))
        allowed = _UNMOVED * np.fmax.reduce(np.fmax(*changes)) + _SAME * abs(here)
        return bool((np.where(half, changes[1], changes[0]) > allowed).any())

    def values(self, unknowns: Vector) -> Any:
        """Those of the model, at all the points."""
        value = self.curve.form(self.plain, unknowns, self.curve.data.x)
        if type(value) is np.ndarray and value.shape == (self.m,) and value.dtype == float:
            return value
        if self.curve.form is as_curve:
            return flat(numeric_array(value, "model"), self.m)
        return value[: self.m]

    def at(self, x: Any) -> Callable[[Vector], Any]:
        """The model at that x, as a function of one set's parameters."""
        is_array = isinstance(x, list | tuple | np.ndarray | Number)
        x = inexact_array(x, "x") if is_array else x
        own = self.sets[0].points
        predictors = np.ndim(own.x) - own.y.ndim if isinstance(own.x, np.ndarray) else 0

        def curve(values: Vector) -> Any:
            value = numeric_array(as_curve(self.plain, values, x), "model")
            return (
                np.full(x.shape[max(predictors, 0) :], value)
                if is_array and not value.ndim
                else value
            )

        return curve

    def by_set(self, entries: Any, of_x: bool = False) -> Any:
        """Entries for all the points, in the shape of y or of x; or a list of those of each set."""
        shapes = [np.shape(each.points.x if of_x else each.points.y) for each in self.sets]
        if not self.has_sets:
            return entries.reshape(shapes[0])
        parts = np.split(entries, self._apart.ends[1:-1], axis=-1)
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def in_own_words(self, message: str) -> str:
        """One of the solver's, with names in the place of its x[j]."""
        labels = dict(enumerate(self.layout.labels()))
        return re.sub(
            r"x\[(\d+)\]", lambda found: labels.get(int(found[1]), "a shift of x"), message
        )

    def opening(self, start: Vector) -> Vector:
        """With errors in x, the ordinary fit from that start, if there is a regular one.

        Far from the answer the points would shift to whatever part of the curve is nearest.
        """
        if not self.has_shifts or self.has_sets or self.settings.constraints:
            return start
        settings, n = Settings(self.n), self.n
        if (seconds := self.settings.rules.max_time) < np.inf:
            settings.rules = settings.rules._replace(max_time=seconds / 2)
        if self.box is not None:
            settings.box = self.box[0][:n], self.box[1][:n]
        solve = call_quietly(Curve(self.model, None, self.data).solve, start[:n], settings)
        if solve is None or solve.reason.status <= 0 or solve.undetermined():
            return start
        return self.padded(answer(solve.loop)[0], 0)

    def solve(self, start: Vector, box: Box | None, *watchers: Any) -> Solve:
        """The `watchers` are `callback`, `verbose` and `workers`."""
        settings = self.settings
        if box is not None:
            settings = settings.__copy__()
            settings.box = box
        try:
            return self.curve.solve(start, settings, *watchers)
        except BadStartError:
            raise BadStartError(self._fault_at(first_point(start, box))) from None

    def stands(self, unknowns: Vector) -> bool:
        """Whether an answer does. If not, the sets are called apart from now on."""
        if self._is_together and not self._serves_together(unknowns):
            self._choose_form(False)
            return False
        return True

    def _fault_at(self, unknowns: Vector) -> str:
        values, y = silently(self.values, unknowns), self.data.y.ravel()
        is_finite = np.isfinite(values)
        if self.data.is_counts and is_finite.all():
            k = int(np.argmax((values <= 0) & (y > 0)))
            return (
                f"At the `start`, the model is {values[k]:g} at point {k}, which has {y[k]:g} "
                "counts. With likelihood='poisson' it must be positive wherever there are counts."
            )
        if is_finite.all():
            return "At the `start`, the residuals or their `loss` are not finite."
        return f"At the `start`, the model is not finite at point {np.argmin(is_finite)}."
