"""A case through `lmx.compile` and the batches, which must lose no answer of a plain solve."""

from types import SimpleNamespace

import numpy as np

import lmx

from .judge import CLOSE, EXACT, draw, run_case

ROWS = 3  # copies of the case in a batch
_BATCH_SETTINGS = {"bounds", "loss", "f_scale", "x_scale", "max_nfev", "ftol", "xtol", "gtol"}


class NoBatchError(Exception):
    """The call has no form as a batch."""


def _last_row(fits):
    if not (fits.x == fits.x[0]).all() and fits.success.any():
        assert np.allclose(fits.x, fits.x[0], rtol=1e-4), "equal rows differ"
    return SimpleNamespace(x=fits.x[-1], success=fits.success[-1])


def _curve_fit(f, x, y, p0, **keywords):
    if not keywords.keys() <= _BATCH_SETTINGS | {"sigma", "absolute_sigma", "method", "nan_policy"}:
        raise NoBatchError
    fit = _last_row(lmx.curve_fit_batch(f, x, [y] * ROWS, p0, xdata_per_fit=False, **keywords))
    if not fit.success:
        raise RuntimeError("Optimal parameters not found")
    return (fit.x,)


def _of_residuals(batch):
    def solve(fun, x0, **keywords):
        if not keywords.keys() <= _BATCH_SETTINGS or np.ndim(x0) > 1:
            raise NoBatchError
        return _last_row(batch(fun, np.tile(x0, (ROWS, 1)), **keywords))

    return solve


def _fsolve(fun, x0, full_output, **keywords):
    root = BATCHES.root(fun, x0, **keywords)
    return root.x, None, int(root.success), ""


def _leastsq(fun, x0, full_output, **keywords):
    fit = BATCHES.least_squares(fun, x0, **keywords)
    return fit.x, int(fit.success)


BATCHES = SimpleNamespace(
    curve_fit=_curve_fit,
    least_squares=_of_residuals(lmx.least_squares_batch),
    root=_of_residuals(lmx.root_batch),
    fsolve=_fsolve,
    leastsq=_leastsq,
)
PATHS = {
    "compiled": (lmx, lmx.compile),
    "plain batch": (BATCHES, lambda function: function),
    "compiled batch": (BATCHES, lmx.compile),
}


def outcomes(family, seed):
    """Yield each path's name; "same", "refused", "no form" or "different"; and a note."""
    case = draw(family, seed)
    plain = run_case(case, lmx)
    for path, (module, wrap) in PATHS.items():
        run = run_case(case, module, wrap)
        if run.error.startswith(("CompileError", "NoBatchError")):
            yield path, "refused" if "Compile" in run.error else "no form", run.error
        else:
            note = (
                run.error[:150]
                or f"success={run.success} cost={run.cost:.6g}, not {plain.cost:.6g}"
            )
            yield path, "same" if _is_as_good(case, run, plain) else "different", note


def _is_as_good(case, run, plain):
    if not plain.success:
        return not run.error or bool(plain.error)
    if not run.success:
        return False
    if case.tolerance is not None:
        return (
            abs(np.asarray(case.residual(run.x))).max() <= case.tolerance or run.cost <= plain.cost
        )
    with np.errstate(all="ignore"):
        floor = EXACT * np.nan_to_num(case.cost(case.x0), posinf=0)
    return run.cost <= (1 + CLOSE) * plain.cost + floor
