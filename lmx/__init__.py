"""Compiled Levenberg-Marquardt solvers behind SciPy's interface.

`lmx.networks`, `lmx.problems` and `lmx.profiles` are imported on first use.
"""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

try:
    _importlib.import_module("lmx._compiled")  # first, since the private modules may all be in it
except ModuleNotFoundError as _error:
    raise ImportError(
        "This is lmx's source tree, which is not compiled. Install it with `pip install .`, then "
        "start Python from another folder (or with `python -P`), and run tests with `pytest`, "
        "not `python -m pytest`."
    ) from _error

from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from lmx._fit.front import fit
from lmx._fit.profile import Interval
from lmx._fit.result import FitResult
from lmx._front.batch import curve_fit_batch, least_squares_batch
from lmx._front.check_jacobian import JacobianCheck, check_jacobian
from lmx._front.curve_fit import curve_fit
from lmx._front.fsolve import fsolve
from lmx._front.least_squares import least_squares
from lmx._front.leastsq import leastsq
from lmx._front.patch import patch_scipy, unpatch_scipy
from lmx._front.result_covariance import covariance
from lmx._front.root import root
from lmx._front.root_batch import root_batch
from lmx._trace.errors import CompileError
from lmx._trace.model import compile as compile  # not in `__all__`: it would hide Python's own

if _TYPE_CHECKING:
    from lmx import networks as networks
    from lmx import problems as problems
    from lmx import profiles as profiles

_LAZY = ("networks", "problems", "profiles")
__version__ = "0.1.0"
__all__ = [
    "Bounds",
    "CompileError",
    "FitResult",
    "Interval",
    "JacobianCheck",
    "OptimizeResult",
    "OptimizeWarning",
    "check_jacobian",
    "covariance",
    "curve_fit",
    "curve_fit_batch",
    "fit",
    "fsolve",
    "least_squares",
    "least_squares_batch",
    "leastsq",
    "patch_scipy",
    "root",
    "root_batch",
    "unpatch_scipy",
]


def __getattr__(name: str) -> _Any:
    if name in _LAZY:
        return _importlib.import_module(f"lmx.{name}")
    raise AttributeError(f"module 'lmx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
