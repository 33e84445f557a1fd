"""Calling a compiled function outside a solve."""

from typing import Any

import numpy as np

from lmx._trace.arguments import as_curve
from lmx._trace.call import Call
from lmx._trace.captured import Search
from lmx._trace.model import CompiledModel
from lmx._trace.ode.rerouting import may_integrate
from lmx._trace.trace import Form


def integrates(model: Any) -> bool:
    """Whether it is compiled, and may call an integrator."""
    if type(model) is not CompiledModel:
        return False
    for entry in list(model._cache.entries.values()):
        return entry.trace.integrations is not None
    return may_integrate(Search([model.function]).values)


def integrated_value(model: CompiledModel, form: Form, x: Any, data: Any) -> Any:
    """The function's own, but with lmx's solutions. SciPy's may be far off, or take for ever."""
    x = np.array(x, dtype=float)
    if x.ndim != 1:
        raise ValueError("A model that integrates takes one number for each parameter.")
    call = Call(model, form, data, x, None, "dense")
    if not call.finds_trace():
        call.renew()
    return call.value_at(x)


def direct_curve(model: Any) -> Any:
    """What to call for the values of ``model(x, *params)``, which may be compiled."""
    if integrates(model):
        return lambda x, *params: integrated_value(model, as_curve, params, x)
    return model.function if type(model) is CompiledModel else model
