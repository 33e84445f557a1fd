"""Products of vectors, matrices and tensors."""

import math
import string
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._expr.operations.sums import MATMUL, SUM
from lmx._trace.functions.reductions import reduce
from lmx._trace.tracer import Recording, Tracer, widest


def matmul(g: Recording, a: Any, b: Any) -> Any:
    """`a @ b`, where either may be a constant sparse matrix."""
    if sp.issparse(b):
        return matmul(g, b.T, g.lift(a).T).T
    if sp.issparse(a):
        return _sparse_product(g, sp.csr_array(a), g.lift(b))
    a, b = g.lift(a), g.lift(b)
    if not (a.shape and b.shape) or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    if b.ndim > 2:
        stacked = (a.reshape(1, -1) if a.ndim == 1 else a)[..., None] * b[..., None, :, :]
        return stacked.sum(-2)[..., 0, :] if a.ndim == 1 else stacked.sum(-2)
    shape, inner = a.shape[:-1] + b.shape[1:], b.shape[0]
    if not a.size * b.size:
        return g.lift(np.zeros(shape))
    node = MATMUL(a.node, b.node, (a.size // inner, inner, b.size // inner, 1))
    return Tracer(g, node, shape, widest([a, b]))


def _sparse_product(g: Recording, a: Any, b: Tracer) -> Any:
    if b.ndim == 2:
        return np.stack([_sparse_product(g, a, column) for column in b.T], axis=1)
    if b.shape != a.shape[1:]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    terms = a.data * b[a.indices]
    return Tracer(g, SUM(terms.node, a.indptr), a.shape[:1], terms.kind)


def _dot(g: Recording, a: Any, b: Any) -> Any:
    a, b = g.lift(a), g.lift(b)
    if b.ndim > 2:
        return _tensordot(g, a, b, (-1, -2)) if a.shape else a * b
    return matmul(g, a, b) if a.shape and b.shape else a * b


def _cross(g: Recording, a: Any, b: Any, *, axis: int = -1) -> Any:
    u, v = (np.moveaxis(g.lift(value), axis, 0) for value in (a, b))
    if len(u) == len(v) == 2:
        return u[0] * v[1] - u[1] * v[0]
    return np.stack([u[k - 2] * v[k - 1] - u[k - 1] * v[k - 2] for k in range(3)], axis=axis)


def _tensordot(g: Recording, a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = g.lift(a), g.lift(b)
    if isinstance(axes, int):
        axes = range(-axes, 0), range(axes)
    of_a, of_b = ([int(k) for k in np.ravel(each)] for each in axes)
    count = len(of_a)
    a, b = np.moveaxis(a, of_a, range(-count, 0)), np.moveaxis(b, of_b, range(count))
    inner = math.prod(b.shape[:count])
    product = matmul(g, a.reshape(-1, inner), b.reshape(inner, -1))
    return product.reshape(a.shape[: a.ndim - count] + b.shape[count:])


def _kron(g: Recording, a: Any, b: Any) -> Any:
    a, b = g.lift(a), g.lift(b)
    left = np.kron(a.numbering(), np.ones(b.shape, int))
    return a.reshape(-1)[left] * b.reshape(-1)[np.kron(np.ones(a.shape, int), b.numbering())]


def _einsum(g: Recording, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    items = [g.lift(operand) for operand in operands]
    words, kept = _spelled_out(subscripts.replace(" ", ""), items)
    letters = list(dict.fromkeys(kept + "".join(words)))
    product: Any = 1
    for word, item in zip(words, items, strict=True):
        own = "".join(key for key in letters if key in word)
        ordered = item.rearranged(lambda places, spec=f"{word}->{own}": np.einsum(spec, places))
        sizes = iter(ordered.shape)
        product = product * ordered.reshape([next(sizes) if key in word else 1 for key in letters])
    return reduce(g, np.add, product, list(range(len(kept), len(letters))))


def _spelled_out(subscripts: str, items: list[Tracer]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with some of their own in place of `...`."""
    inputs, arrow, output = subscripts.partition("->")
    words = inputs.split(",")
    if not arrow:
        counts = Counter(filter(str.isalpha, inputs))
        output = "..." + "".join(sorted(key for key in counts if counts[key] == 1))
    spare = "".join(key for key in string.ascii_letters if key not in subscripts)
    spans = [item.ndim - len(w.replace("...", "")) for w, item in zip(words, items, strict=True)]
    words = [w.replace("...", spare[:span][::-1]) for w, span in zip(words, spans, strict=True)]
    return words, output.replace("...", spare[: max(spans)][::-1])


PRODUCTS: dict[str, Any] = {
    "dot": _dot,
    "vdot": lambda g, a, b: np.conj(g.lift(a).ravel()) @ g.lift(b).ravel(),
    "inner": lambda g, a, b: _tensordot(g, a, b, (-1, -1)) if np.ndim(a) * np.ndim(b) else a * b,
    "outer": lambda g, a, b: g.lift(a).reshape(-1, 1) * g.lift(b).reshape(-1),
    "cross": _cross,
    "einsum": _einsum,
    "tensordot": _tensordot,
    "kron": _kron,
}
