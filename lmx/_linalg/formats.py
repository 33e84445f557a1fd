"""Turning what users pass as arrays and sparse matrices into clean ones."""

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray


def numeric_array(value: Any, name: str) -> NDArray[Any]:
    """A plain array of real or complex numbers. Masked entries become zero."""
    try:
        array = np.asarray(value.filled(0) if isinstance(value, np.ma.MaskedArray) else value)
        if array.dtype.kind == "O" and not any(item is None for item in array.flat):
            array = array.astype(complex if any(map(np.iscomplexobj, array.flat)) else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must give an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = "None" if value is None else f"dtype {array.dtype}"
        raise ValueError(f"`{name}` must give an array of numbers, not {found}.")
    return array


def as_vector(value: Any) -> Any:
    """An `np.matrix` cannot have one dimension, so a row or a column of one stands for that."""
    return value.A1 if isinstance(value, np.matrix) and 1 in value.shape else value


def as_matrix(array: NDArray[Any], n: int) -> NDArray[Any]:
    """A Jacobian that is given flat is a column if there is one parameter, and otherwise a row."""
    return array[:, None] if array.ndim == 1 and n == 1 else np.atleast_2d(array)


def cast(value: Any, name: str) -> Any:
    """Data as floats, if they are dates, durations, text or objects. None becomes NaN."""
    try:
        return numeric_array(value, name)
    except ValueError:
        masked = np.ma.isMaskedArray(value)
    try:
        return np.asarray(value.astype(float).filled(0) if masked else value, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must give an array of numbers: {error}") from None


def real_array(value: Any, name: str) -> NDArray[np.float64]:
    """A float64 array, which may be `value` itself."""
    array = numeric_array(value, name)
    if array.dtype.kind == "c":
        raise ValueError(f"`{name}` must be real.")
    return array.astype(np.float64, copy=False)


def indices(array: Any) -> NDArray[np.intp]:
    """Indices of the one type that compiled code uses."""
    return np.ascontiguousarray(array, dtype=np.intp)


def checked_csr(matrix: Any, name: str) -> Any:
    """`matrix` as CSR, once its indices are known to be safe for compiled code, SciPy's too."""
    if matrix.ndim == 1:
        _check_structure(matrix, name)
        matrix = sp.coo_array(matrix.toarray()[None])
    if matrix.ndim != 2:
        raise ValueError(f"`{name}` must have two dimensions, not {matrix.ndim}.")
    _check_structure(matrix, name)
    if not matrix.dtype.isnative:
        matrix = copy.copy(matrix)
        matrix.data = matrix.data.astype(matrix.dtype.newbyteorder("="))
    if matrix.format != "csr":
        matrix = matrix.tocsr()
        _check_structure(matrix, name)
    return matrix


def _check_structure(matrix: Any, name: str) -> None:
    if not _SOUND.get(matrix.format, lambda _: True)(matrix):
        raise ValueError(
            f"`{name}` is a corrupt {matrix.format} matrix: its indices do not fit "
            f"its shape {matrix.shape} or its data."
        )


def _within(indices: NDArray[Any], size: int) -> bool:
    return (
        indices.ndim == 1
        and indices.dtype.kind == "i"
        and (indices.size == 0 or bool(indices.min() >= 0 and indices.max() < size))
    )


def _compressed_is_sound(matrix: Any) -> bool:
    major, minor = (1, *matrix.shape)[-2:]
    if matrix.format == "csc":
        major, minor = minor, major
    elif matrix.format == "bsr":
        major, minor = major // matrix.blocksize[0], minor // matrix.blocksize[1]
    starts = matrix.indptr
    return bool(
        starts.shape == (major + 1,)
        and starts.dtype.kind == "i"
        and starts[0] == 0
        and matrix.data.ndim == (3 if matrix.format == "bsr" else 1)
        and starts[-1] <= len(matrix.indices) == len(matrix.data)
        and (starts[1:] >= starts[:-1]).all()
        and _within(matrix.indices[: starts[-1]], minor)
    )


def _coo_is_sound(matrix: Any) -> bool:
    return all(
        len(axis) == matrix.data.size and _within(axis, size)
        for axis, size in zip(matrix.coords, matrix.shape, strict=True)
    )


def _lil_is_sound(matrix: Any) -> bool:
    return len(matrix.rows) == len(matrix.data) == matrix.shape[0] and list(
        map(len, matrix.rows)
    ) == list(map(len, matrix.data))


def _dia_is_sound(matrix: Any) -> bool:
    return matrix.data.ndim == 2 and matrix.offsets.shape == matrix.data.shape[:1]


_SOUND = {
    "csr": _compressed_is_sound,
    "csc": _compressed_is_sound,
    "bsr": _compressed_is_sound,
    "coo": _coo_is_sound,
    "lil": _lil_is_sound,
    "dia": _dia_is_sound,
}
