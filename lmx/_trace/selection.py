"""`x[mask]`, where the mask is not known until the graph is evaluated."""

from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lmx._trace.tracer import Tracer


class Selection(NDArrayOperatorsMixin):
    """It holds all the `values`, and can go through ufuncs, into a sum, or back under its mask."""

    def __init__(self, values: Tracer, mask: Tracer) -> None:
        self._values, self._mask = values, mask

    def under(self, mask: Tracer) -> Tracer:
        """The values, if that is the mask."""
        if mask.node is not self._mask.node or mask.shape != self._mask.shape:
            self._refuse()
        return self._values

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self._mask.graph.refuse(
            "The length of `x[mask]` varies, so it can only be assigned to `y[mask]` or summed. "
            "Write `np.where(mask, a, b)`.",
            self._mask,
        )

    __array__ = __len__ = __getitem__ = __bool__ = _refuse

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__" or ufunc.signature or ufunc.nout > 1:
            self._refuse()
        result = ufunc(*[everywhere(value, self._mask) for value in inputs])
        if out is None or type(out[0]) is not Selection:
            return Selection(result, self._mask)
        out[0]._values = result
        return out[0]

    def __array_function__(self, function: Any, _: Any, args: Any, keywords: Any) -> Any:
        if function in (np.sum, np.mean) and len(args) == 1 and not keywords:
            return self.sum() if function is np.sum else self.mean()
        if function not in (np.where, np.clip, np.sinc, np.zeros_like, np.ones_like):
            self._refuse()
        values = [value if value is None else everywhere(value, self._mask) for value in args]
        return Selection(function(*values, **keywords), self._mask)

    def sum(self) -> Any:
        return np.sum(np.where(self._mask, self._values, 0))

    def mean(self) -> Any:
        return self.sum() / np.sum(self._mask)


def everywhere(value: Any, mask: Tracer) -> Any:
    """What stands beside `x[mask]`, for all the entries of x: another selection, or one number."""
    if type(value) is Selection:
        return value.under(mask)
    if mask.graph.lift(value).size != 1:
        Selection(mask, mask)._refuse()
    return value
