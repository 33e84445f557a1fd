"""Reading `.mat` files."""

import inspect
import io
import struct
import zlib
from typing import Any

import numpy as np
import scipy.io

from lmx._linalg.formats import real_array
from lmx.networks import _inputs
from lmx.networks._network import Network

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _SPARSE, _OPAQUE = 1, 5, 17
_CONTAINERS = {_CELL: 0, 2: 2, 3: 3, 16: 0}  # and the elements that precede their matrices
_DEEPEST = 50
# SciPy 1.18 warns if this is left out, and 1.13 does not know it.
_AS_ARRAYS = (
    {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.loadmat).parameters else {}
)


def read_matlab(data: bytes, limit: int) -> Network:
    """A COBRA model, or a network in the papers' layout, at the top level or in a struct."""
    if data[124:126] in (b"\0\2", b"\2\0"):
        raise ValueError("it is a version 7.3 file. In MATLAB, save it with '-v7'.")
    order = "<" if data[126:128] == b"IM" else ">"
    data = _inflated(data, order, limit)
    for element in _elements(memoryview(data)[128:], order):
        _check_matrix(*element, order)
    try:
        variables = scipy.io.loadmat(io.BytesIO(data), **_AS_ARRAYS)
    except Exception as error:  # SciPy's reader has no one type for damage
        raise ValueError(f"it is a damaged .mat file ({error!r}).") from None
    structs = [
        {name: value.flat[0][name] for name in value.dtype.names}
        for value in variables.values()
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1
    ]
    models = [
        fields for fields in (variables, *structs) if "S" in fields or {"F", "R"} <= fields.keys()
    ]
    if len(models) != 1:
        raise ValueError(f"it must hold one model, with S or with F and R, not {len(models)}.")
    return _network(models[0])


def _inflated(data: bytes, order: str, limit: int) -> bytes:
    """The file with each variable decompressed, if that is within the limit."""
    out, place = bytearray(data[:128]), 128
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind == _COMPRESSED:
            out += zlib.decompressobj().decompress(
                data[place + 8 : place + 8 + size], max(limit + 1 - len(out), 1)
            )
        else:
            out += data[place : place + 8 + size]
        if len(out) > limit:
            raise ValueError(f"it is larger than the limit of {limit} bytes, `max_bytes`.")
        place += 8 + size
    return bytes(out)


def _require(sound: Any) -> None:
    if not sound:
        raise ValueError("it is a damaged or incomplete .mat file.")


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    place, found = 0, []
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind >> 16:  # a short element, packed into its tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, place + 4, place + 8
        else:
            start, end = place + 8, place + 8 + size + -size % 8
        _require(start + size <= min(end, len(data)) and (kind in _DATA_TYPES or kind == _MATRIX))
        found.append((kind, data[start : start + size]))
        place = end
    return found


def _check_matrix(kind: int, body: memoryview, order: str, depth: int = 0) -> None:
    """SciPy's reader trusts types and sizes, and a wrong one can crash it."""
    _require(kind == _MATRIX and depth < _DEEPEST)
    if not body:
        return
    parts = _elements(body, order)
    _require(len(parts) >= 3 and parts[0][0] == 6 and len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    form, is_complex, rest = flags & 0xFF, bool(flags & 0x800), parts[3:]
    inner = [part for part in rest if part[0] == _MATRIX]
    for part in inner:
        _check_matrix(*part, order, depth + 1)
    if form == _OPAQUE:
        return _require(len(parts) == 5 and rest[1:] == inner)
    _require(parts[1][0] in (5, 6) and len(parts[1][1]) in range(8, 129, 4))
    shape = np.frombuffer(parts[1][1], order + "i4").astype(float)
    _require(
        (shape >= 0).all() and (shape.max() < 1e7 if form == _SPARSE else shape.prod() <= len(body))
    )
    if form in _CONTAINERS:
        _require(len(rest) >= _CONTAINERS[form] and rest[_CONTAINERS[form] :] == inner)
        _require(form != _CELL or len(inner) == shape.prod())
    else:
        _require(not inner and len(rest) == (3 if form == _SPARSE else 1) + is_complex)


def _names(cells: Any) -> list[str] | None:
    if cells is None:
        return None
    return ["".join(map(str, np.ravel(cell))).strip() for cell in np.ravel(cells)]


def _network(fields: dict[str, Any]) -> Network:
    species, reactions = _names(fields.get("mets")), _names(fields.get("rxns"))
    if {"F", "R"} <= fields.keys():
        network = Network(fields["F"], fields["R"], species=species, reactions=reactions)
    else:
        network = Network.from_stoichiometry(fields["S"], species=species, reactions=reactions)
    if "c" in fields and np.size(fields["c"]) == len(network.reactions):
        network._objective = frozenset(
            network.reactions[k] for k in np.flatnonzero(real_array(fields["c"], "c"))
        )
    if "L" in fields and "l0" in fields:
        network.conserved = (
            _inputs.finite_matrix(fields["L"], "L"),
            real_array(fields["l0"], "l0").flatten(),
        )
    if "kin" not in fields:
        return network
    logs = real_array(fields["kin"], "kin").ravel("F")
    if len(logs) != 2 * len(network.reactions):
        raise ValueError(
            f"`kin` must hold ln kf and ln kr for {len(network.reactions)} reactions, "
            f"not {len(logs)} numbers."
        )
    with np.errstate(over="ignore"):
        return network.with_rates(*np.exp(logs).reshape(2, -1))
