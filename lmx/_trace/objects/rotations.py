"""`scipy.spatial.transform.Rotation`, as unit quaternions whose last entry is the scalar part."""

import functools
from typing import Any

import numpy as np

from lmx._trace.foreign import Recipe
from lmx._trace.objects.proxy import Proxy
from lmx._trace.tracer import has_tracers

Quaternion = tuple[Any, Any, Any, Any]

_SMALL_SQUARE = 1e-6  # of an angle, below which two more terms of a series are exact


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    vector = [
        p[3] * q[k]
        + q[3] * p[k]
        + p[(k + 1) % 3] * q[(k + 2) % 3]
        - p[(k + 2) % 3] * q[(k + 1) % 3]
        for k in range(3)
    ]
    return vector[0], vector[1], vector[2], p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2]


def _rows(q: Quaternion) -> list[list[Any]]:
    x, y, z, w = q
    return [
        [x * x - y * y - z * z + w * w, 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), y * y - x * x - z * z + w * w, 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), z * z - x * x - y * y + w * w],
    ]


def _columns(array: Any) -> Any:
    return tuple(array[..., k] for k in range(array.shape[-1]))


def _joined(columns: Any) -> Any:
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


class _Rotation(Proxy):
    """One, or an array of them."""

    _quaternion: Any = None

    def _parts(self) -> Quaternion:
        if self._quaternion is None:
            self._quaternion = _columns(self._graph.lift(self._method("as_quat")))
        return self._quaternion

    def _is_fixed(self, *others: Any) -> bool:
        return not self._recipe.inputs and not has_tracers(others)

    def as_quat(self, *args: Any, **keywords: Any) -> Any:
        if args or keywords or self._is_fixed():
            return self._method("as_quat", *args, **keywords)
        return _joined(self._parts())

    def as_matrix(self) -> Any:
        if self._is_fixed():
            return self._method("as_matrix")
        return np.stack([_joined(row) for row in _rows(self._parts())], axis=-2)

    def _angle_ratio(self) -> tuple[Any, Any]:
        """The angle over the sine of its half, with the scalar part's sign; and that sine."""
        x, y, z, w = self._parts()
        square = x * x + y * y + z * z
        sine = np.sqrt(square)
        series = 2 + square * (1 / 3 + square * 3 / 20)
        ratio = np.where(square < _SMALL_SQUARE, series, 2 * np.arctan2(sine, abs(w)) / sine)
        return np.where(w < 0, -ratio, ratio), sine

    def as_rotvec(self, degrees: bool = False) -> Any:
        if self._is_fixed():
            return self._method("as_rotvec", degrees)
        ratio = self._angle_ratio()[0] * (180 / np.pi if degrees else 1)
        return _joined([ratio * part for part in self._parts()[:3]])

    def magnitude(self) -> Any:
        if self._is_fixed():
            return self._method("magnitude")
        ratio, sine = self._angle_ratio()
        return abs(ratio) * sine

    def apply(self, vectors: Any, inverse: bool = False) -> Any:
        if self._is_fixed(vectors):
            return self._method("apply", vectors, inverse)
        rows, v = _rows(self._parts()), _columns(self._graph.lift(vectors))
        rows = [list(column) for column in zip(*rows, strict=True)] if inverse else rows
        return _joined([row[0] * v[0] + row[1] * v[1] + row[2] * v[2] for row in rows])

    def inv(self) -> Any:
        if self._is_fixed():
            return self._method("inv")
        x, y, z, w = self._parts()
        return _from_quaternion(self._graph, (-x, -y, -z, w))

    def __mul__(self, other: Any) -> Any:
        other = other if type(other) is _Rotation else _Rotation(self._graph, Recipe(other))
        if self._is_fixed() and other._is_fixed():
            return self._method("__mul__", other)
        return _from_quaternion(self._graph, _product(self._parts(), other._parts()))

    def __rmul__(self, other: Any) -> Any:
        return _Rotation(self._graph, Recipe(other)) * self

    def __pow__(self, power: Any) -> Any:
        return self._method("__pow__", power)

    def __len__(self) -> int:
        return len(self._parts()[3])

    def __getitem__(self, key: Any) -> Any:
        if self._is_fixed(key):
            return self._method("__getitem__", key)
        return _from_quaternion(self._graph, _columns(self.as_quat()[key]))


def _from_quaternion(graph: Any, q: Quaternion) -> _Rotation:
    from scipy.spatial.transform import Rotation  # which the function has imported

    whole = graph.lift(_joined(q))
    rotation = _Rotation(graph, Recipe(Rotation.from_quat).called(graph, [whole], {}))
    rotation._quaternion = tuple(np.broadcast_to(graph.lift(part), whole.shape[:-1]) for part in q)
    return rotation


class _Constructors(Proxy):
    """The class itself."""

    def from_quat(self, quat: Any, *, scalar_first: bool = False) -> Any:
        parts = _columns(self._graph.lift(quat))
        size = np.sqrt(sum(part * part for part in parts))
        x, y, z, w = parts[1:] + parts[:1] if scalar_first else parts
        return _from_quaternion(self._graph, (x / size, y / size, z / size, w / size))

    def from_rotvec(self, rotvec: Any, degrees: bool = False) -> Any:
        x, y, z = _columns(self._graph.lift(rotvec) * (np.pi / 180 if degrees else 1))
        square = x * x + y * y + z * z
        angle, is_small = np.sqrt(square), square < _SMALL_SQUARE
        scale = np.where(
            is_small, 1 / 2 - square / 48 + square**2 / 3840, np.sin(angle / 2) / angle
        )
        w = np.where(is_small, 1 - square / 8 + square**2 / 384, np.cos(angle / 2))
        return _from_quaternion(self._graph, (scale * x, scale * y, scale * z, w))

    def from_euler(self, seq: str, angles: Any, degrees: bool = False) -> Any:
        halves = self._graph.lift(angles) * (np.pi / 360 if degrees else 0.5)
        # Releases of SciPy read the shape of a single axis's angles differently, so ask this one.
        shape = self._sample().from_euler(seq, np.zeros(halves.shape)).as_quat().shape[:-1]
        turns: list[Any] = [
            (*[np.sin(half) if axis == each else 0 for each in "xyz"], np.cos(half))
            for axis, half in zip(seq.lower(), _columns(halves.reshape(*shape, -1)), strict=True)
        ]
        q = functools.reduce(_product, turns if seq.isupper() else turns[::-1])
        return _from_quaternion(self._graph, q)


def rotation_proxy(value: Any) -> type[Proxy] | None:
    """The class of the proxy for something from `scipy.spatial`."""
    if type(value).__name__ == "Rotation":
        return _Rotation
    return _Constructors if getattr(value, "__name__", "") == "Rotation" else None
