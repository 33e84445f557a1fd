"""Reading `.mat` files."""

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
_DEEPEST = 50


def read_matlab(data: bytes, limit: int) -> Network:
    """A COBRA model, or a network in the papers' layout, at the top level or in a struct."""
    if data[124:126] in (b"\0\2", b"\2\0"):
        raise ValueError("it is a version 7.3 file. In MATLAB, save it with '-v7'.")
    order = "<" if data[126:128] == b"IM" else ">"
    data = _inflated(data, order, limit)
    _check_elements(memoryview(data)[128:], order, 0)
    try:
        variables = scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy's reader has no one type for damage
        raise ValueError(f"it is a damaged .mat file ({error!r}).") from None
    structs = [{name: value.flat[0][name] for name in value.dtype.names}
               for value in variables.values()
               if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1]
    models = [fields for fields in (variables, *structs)
              if "S" in fields or {"F", "R"} <= fields.keys()]
    if len(models) != 1:
        raise ValueError(f"it must hold one model, with S or with F and R, not {len(models)}.")
    return _network(models[0])


def _inflated(data: bytes, order: str, limit: int) -> bytes:
    """The file with each variable decompressed, if that is within the limit."""
    out, place = bytearray(data[:128]), 128
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind == _COMPRESSED:
            out += zlib.decompressobj().decompress(data[place + 8:place + 8 + size],
                                                   max(limit + 1 - len(out), 1))
        else:
            out += data[place:place + 8 + size]
        if len(out) > limit:
            raise ValueError(f"it is larger than the limit of {limit} bytes, `max_bytes`.")
        place += 8 + size
    return bytes(out)


def _check_elements(data: memoryview, order: str, depth: int) -> None:
    """SciPy's reader trusts types and sizes, and a wrong one can crash it."""
    place = count = 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        small = kind >> 16  # the length of data that are packed into the tag
        kind, body = kind & 0xFFFF, data[place + 8:place + 8 + (0 if small else size)]
        sound = small <= 4 if small else len(body) == size
        if depth and count == 1 and kind == 5 and sound:  # the dimensions
            sound = _has_room(data, body, order)
        if not (sound and depth < _DEEPEST and (kind in _DATA_TYPES or kind == _MATRIX)):
            raise ValueError("it is a damaged or incomplete .mat file.")
        if kind == _MATRIX:
            _check_elements(body, order, depth + 1)
        place, count = place + 8 + len(body) + -len(body) % 8, count + 1


def _has_room(matrix: memoryview, dimensions: memoryview, order: str) -> bool:
    """Whether a matrix has at least a byte for each of its entries, or is sparse."""
    shape = np.frombuffer(dimensions[:len(dimensions) // 4 * 4], order + "i4").astype(float)
    is_sparse = struct.unpack_from(order + "I", matrix, 8)[0] & 0xFF == 5
    return bool((shape >= 0).all() and (shape.max(initial=0) < 1e7 if is_sparse
                                        else shape.prod() <= len(matrix)))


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
            network.reactions[k] for k in np.flatnonzero(real_array(fields["c"], "c")))
    if "L" in fields and "l0" in fields:
        network.conserved = (_inputs.finite_matrix(fields["L"], "L"),
                             real_array(fields["l0"], "l0").flatten())
    if "kin" not in fields:
        return network
    logs = real_array(fields["kin"], "kin").ravel("F")
    if len(logs) != 2 * len(network.reactions):
        raise ValueError(f"`kin` must hold ln kf and ln kr for {len(network.reactions)} reactions, "
                         f"not {len(logs)} numbers.")
    with np.errstate(over="ignore"):
        return network.with_rates(*np.exp(logs).reshape(2, -1))
