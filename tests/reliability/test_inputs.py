"""Inputs as people pass them give the clean input's result."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import lmx
from lmx.networks import Network

A = np.array([[2.0, 0, 1], [0, 3, 0], [1, 0, 4], [0, 1, 1]])
B = np.array([1.0, 2, 3, 5])
ANSWER = np.linalg.lstsq(A, B, rcond=None)[0]
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


EXACT = {
    "list": np.ndarray.tolist,
    "tuple": lambda a: tuple(a.tolist()),
    "read-only": read_only,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "fortran": np.asfortranarray,
    "reversed": lambda a: a[::-1].copy()[::-1],
    "swapped": lambda a: a.astype(">f8"),
    "unaligned": unaligned,
    "object": lambda a: a.astype(object),
    "masked": np.ma.array,
    "pandas": lambda a: pd.Series(a) if a.ndim == 1 else pd.DataFrame(a),
    "matrix": np.matrix,
    "long": lambda a: a.astype(np.longdouble),
}
DENSE = {**EXACT, "integer": lambda a: a.astype(int), "float32": lambda a: a.astype("f4")}


def raw(data, indices, indptr, kind=sp.csr_array):
    matrix = kind(A)
    matrix.data, matrix.indices, matrix.indptr = map(np.array, (data, indices, indptr))
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    return matrix


SPARSE = {
    **{
        f"{name}_{kind}": getattr(sp, f"{name}_{kind}")
        for kind in ("array", "matrix")
        for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    },
    "integer": lambda a: sp.csr_array(a.astype("i1")),
    "duplicate, unsorted, zero, 64-bit": lambda _: raw(
        [1.0, 1.5, 0.5, 0, 3, 4, 1, 1, 1], [2, 0, 0, 0, 1, 2, 0, 1, 2], [0, 3, 5, 7, 9]
    ),
    "swapped": lambda a: raw(
        sp.csr_array(a).data.astype(">f8"), sp.csr_array(a).indices, sp.csr_array(a).indptr
    ),
}


@pytest.mark.parametrize("form", DENSE)
def test_arguments(form):
    def solve(shape):
        x0, lower, upper, scale = (
            shape(np.array(v, dtype=float)) for v in ([1, 1, 1], [0, 0, 0], [5, 5, 1], [1, 2, 4])
        )
        return lmx.least_squares(lambda x: A @ x - B, x0, bounds=(lower, upper), x_scale=scale).x

    assert_array_equal(solve(DENSE[form]), solve(np.array))


@pytest.mark.parametrize("form", EXACT)
def test_residuals(form):
    assert_array_equal(
        lmx.least_squares(lambda x: EXACT[form](A @ x - B), np.ones(3)).x,
        lmx.least_squares(lambda x: A @ x - B, np.ones(3)).x,
    )


@pytest.mark.parametrize("form", DENSE)
def test_curve_data(form):
    def fit(shape):
        t, y, sigma, p0 = (
            shape(np.array(v, dtype=float))
            for v in ([0, 1, 2, 4], [1, 2, 5, 7], [1, 2, 1, 1], [1, 1])
        )
        return lmx.curve_fit(lambda t, a, b: a * t + b, t, y, p0, sigma)[0]

    assert_allclose(fit(DENSE[form]), fit(np.array), rtol=1e-7)


@pytest.mark.parametrize("form", [*DENSE.values(), *SPARSE.values()], ids=[*DENSE, *SPARSE])
def test_matrices(form):
    matrix = form(A)
    before = repr(vars(matrix)) if getattr(matrix, "format", "") == "csr" else None
    assert_allclose(lmx.least_squares(lambda x: A @ x - B, np.ones(3), lambda x: matrix).x, ANSWER)
    assert_allclose(
        lmx.least_squares(lambda x: A @ x - B, np.ones(3), jac_sparsity=matrix).x, ANSWER, rtol=1e-6
    )
    assert_array_equal(Network.from_stoichiometry(matrix).N.toarray(), A)
    assert before is None or repr(vars(matrix)) == before


@pytest.mark.parametrize("x0", [3, 3.0, np.float32(3), np.array(3), True])
def test_scalars(x0):
    assert lmx.least_squares(lambda x: float(x[0]) ** 2 - 4, x0, lambda x: 2 * x[0]).x == [2]


def corrupt_coo():
    matrix = sp.coo_array(A)
    matrix.coords[0][0] = 10**6
    return matrix


def corrupt_lil():
    matrix = sp.lil_array(A)
    matrix.rows[0][0] = 10**6
    return matrix


@pytest.mark.parametrize(
    "matrix",
    [
        raw([1.0], [10**6], [0, 1, 1, 1, 1]),
        raw([1.0], [-1], [0, 1, 1, 1, 1]),
        raw([1.0], [0], [0, 10**6, 1, 1, 1]),
        raw([1.0], [0], [0, 1, 1, 1, 9]),
        raw([1.0], [0], [0, 1]),
        raw([1.0], [10**6], [0, 1, 1, 1], sp.csc_array),
        corrupt_coo(),
        corrupt_lil(),
    ],
    ids=range(8),
)
def test_corrupt_indices_are_refused(matrix):
    for call in (
        lambda: lmx.least_squares(lambda x: A @ x - B, np.ones(3), lambda x: matrix),
        lambda: lmx.least_squares(lambda x: A @ x - B, np.ones(3), jac_sparsity=matrix),
        lambda: Network.from_stoichiometry(matrix),
    ):
        with pytest.raises(ValueError, match="corrupt"):
            call()
