"""One curve fit, with a plain model or a compiled one."""

import copy
from typing import Any, NamedTuple

from lmx._eval.curve import CurveFunction
from lmx._eval.function import PythonFunction
from lmx._front.arguments import Vector, first_point
from lmx._front.curve_data import CurveData
from lmx._front.solving.settings import Settings
from lmx._front.solving.solve import Solve
from lmx._front.solving.traced import is_traced, solve_traced_curve
from lmx._front.solving.workers import mapping, thread_count
from lmx._trace.arguments import as_curve
from lmx._trace.trace import Form


class Curve(NamedTuple):
    """A `model` that is called in that `form`, with the x of the `data`."""

    model: Any
    jac: Any
    data: CurveData
    form: Form = as_curve

    def solve(
        self,
        start: Vector,
        settings: Settings,
        callback: Any = None,
        verbose: int = 0,
        workers: Any = None,
    ) -> Solve:
        model, jac, data, form = self
        if is_traced(model, jac):
            if workers is not None:
                settings = copy.copy(settings)  # which may be remembered
                settings.threads = thread_count(workers)
            if solve := solve_traced_curve(model, form, data, start, settings, callback, verbose):
                return solve
            model = model.function if workers is None else model
        if workers is None:
            return self._solve_plain(model, start, settings, callback, verbose, None)
        with mapping(workers) as mapper:
            return self._solve_plain(model, start, settings, callback, verbose, mapper)

    def _solve_plain(
        self,
        model: Any,
        start: Vector,
        settings: Settings,
        callback: Any,
        verbose: int,
        mapper: Any,
    ) -> Solve:
        first, data, jac = first_point(start, settings.box, "p0"), self.data, self.jac
        function: PythonFunction
        if (
            mapper is None
            and data.cholesky is None
            and self.form is as_curve
            and not data.is_counts
        ):
            function = CurveFunction(model, first, data.x, data.y, data.weights)
        else:
            function = PythonFunction(curve_residual, first, (model, data, self.form), None, mapper)
            function.is_curve = True
        source = "2-point" if jac is None else data.jacobian(jac, model) if callable(jac) else jac
        derivative = settings.derivative(function, source, first)
        return Solve(function, derivative, start, settings, callback, verbose)


def curve_residual(p: Vector, model: Any, data: CurveData, form: Form = as_curve) -> Any:
    """At the top level, so that it can be sent to another process."""
    return data.residual(form(model, p, data.x))
