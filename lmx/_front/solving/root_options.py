"""SciPy's methods and options for `root`, in lmx's terms."""

import math
from numbers import Real
from typing import Any

import scipy.sparse as sp
from scipy.optimize import OptimizeWarning

from lmx import _checks
from lmx._front import minpack
from lmx._front.arguments import EPS
from lmx._front.notices import warn
from lmx._front.solving.settings import Settings
from lmx._methods.options import OPTIONS
from lmx._methods.table import METHODS

# These of SciPy's methods keep the shape of x0, and allow it to be complex.
SHAPED = (
    "broyden1",
    "broyden2",
    "anderson",
    "linearmixing",
    "diagbroyden",
    "excitingmixing",
    "krylov",
    "df-sane",
)
# The cost must all but stop falling before a search for a root gives up.
TOLERANCES = {"xtol": minpack.XTOL, "gtol": 0, "ftol": 1e-12}
_RENAMED = {
    "maxfev": "maxfev",
    "eps": "epsfcn",
    "factor": "factor",
    "diag": "diag",
    "xtol": "xtol",
    "ftol": "ftol",
    "gtol": "gtol",
    "jac_sparsity": "jac_sparsity",
}
# These tune algorithms that lmx does not run.
_IDLE = ("line_search", "tol_norm", "xatol", "fnorm", "eta_strategy", "sigma_eps", "sigma_0", "M")


def read_settings(method: str, n: int, has_jacobian: bool, options: dict[str, Any]) -> Settings:
    """From SciPy's options for `root`."""
    settings = minpack.settings(n, has_jacobian, **_read_options(method, n, options))
    settings.rules = settings.rules._replace(wants_root=method != "lm")
    return settings


def _read_options(method: str, n: int, options: dict[str, Any]) -> dict[str, Any]:
    """SciPy's options for `root`, as keywords of `minpack.settings`."""
    keywords: dict[str, Any] = {
        **TOLERANCES,
        **({"ftol": minpack.XTOL} if method == "lm" else {}),
        "options": {},
        "method": method if method in METHODS else "auto",
    }
    unknown = []
    for key, value in options.items():
        infinite = isinstance(value, Real) and value == math.inf
        off = method in SHAPED and (key == "ftol" or infinite)
        if value is None or off or key in (*_IDLE, "col_deriv", "disp", "jac_options"):
            continue
        if key in _RENAMED:
            keywords[_RENAMED[key]] = value
        elif key == "maxiter" and method == "lm":
            keywords["maxfev"] = value
        elif key in ("maxiter", "nit"):
            keywords["options"]["max_iter"] = value
        elif key == "band":
            below, above = (min(_checks.count(side, "band", 0), n - 1) for side in value[:2])
            keywords["jac_sparsity"] = sp.diags_array(
                [1.0] * (below + above + 1), offsets=range(-below, above + 1), shape=(n, n)
            )
        elif key in OPTIONS:
            keywords["options"][key] = value
        else:
            unknown.append(key)
    if method in SHAPED and keywords["options"].get("fatol"):  # which SciPy demands of a success
        keywords["xtol"] = EPS
    if unknown:
        warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning)
    return keywords


# Of "hybr" with no options, which do not depend on the problem. They are never changed.
DEFAULT_SETTINGS = read_settings("hybr", 1, False, {})
