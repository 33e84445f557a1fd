"""`x[mask]`, where the mask is not known until the graph is evaluated."""

from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lmx._trace.tracer import Tracer


class Selection(NDArrayOperatorsMixin):
    """It holds all the `values`, and can go through ufuncs, into a sum, or back under its mask."""

    def __init__(self, values: Tracer, mask: Tracer, axis: int | None = None) -> None:
        self._values, self._mask = values, mask
        self._axis = axis  # if the values are the indices along one, as from `np.nonzero`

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
        out[0]._values, out[0]._axis = result, None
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


def nonzero(mask: Tracer) -> tuple[Any, ...]:
    """`np.nonzero`."""
    mask = mask.astype(bool)
    if not mask.node.sources:
        return np.nonzero(mask.known(""))
    indices = map(mask.graph.lift, np.indices(mask.shape))
    return tuple(Selection(each, mask, axis) for axis, each in enumerate(indices))


def as_mask(key: Any) -> Any:
    """The mask, for an index that `nonzero` made of it. Any other index is left as it is."""
    items = key if type(key) is tuple else (key,)
    if not items or type(items[0]) is not Selection:
        return key
    mask = items[0]._mask
    axes = [each._axis for each in items if type(each) is Selection and each._mask is mask]
    return mask if len(items) == mask.ndim and axes == list(range(mask.ndim)) else key


def everywhere(value: Any, mask: Tracer) -> Any:
    """What stands beside `x[mask]`, for all the entries of x: another selection, or one number."""
    if type(value) is Selection:
        return value.under(mask)
    if mask.graph.lift(value).size != 1:
        Selection(mask, mask)._refuse()
    return value
