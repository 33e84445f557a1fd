"""Convolutions, Fourier transforms and linear filters."""

from typing import Any

import numpy as np
import scipy.fft

from lmx._expr.nodes import UnsupportedError
from lmx._expr.operations.sums import CONVOLVE
from lmx._trace.foreign import call_foreign
from lmx._trace.functions.arrays import moving
from lmx._trace.tracer import Recording, Tracer, widest

# Term by term, a convolution is quicker than by FFT up to so many terms for each entry of it.
_DIRECT_TERMS = 128


def _convolve(g: Recording, a: Any, v: Any, mode: str = "full") -> Any:
    a, v = (g.lift(value).reshape(-1) for value in (a, v))
    shorter, longer = sorted((a.size, v.size))
    node = CONVOLVE(a.node, v.node, (a.size, v.size))
    full = Tracer(g, node, (a.size + v.size - 1,), widest([a, v]))
    if mode == "same":
        return full[(shorter - 1) // 2 :][:longer]
    return {"full": full, "valid": full[shorter - 1 : longer]}[mode]


def _scipys_convolve(
    g: Recording, in1: Any, in2: Any, mode: str = "full", method: Any = None
) -> Any:
    a, v = g.lift(in1), g.lift(in2)
    if not a.ndim == v.ndim == 1 or a.size * v.size > _DIRECT_TERMS * (a.size + v.size):
        raise UnsupportedError
    if mode == "same":
        return _convolve(g, a, v)[(v.size - 1) // 2 :][: a.size]
    return _convolve(g, a, v, mode)


def _fftconvolve(g: Recording, in1: Any, in2: Any, mode: str = "full") -> Any:
    """Spelled out where it is long, so that the spectrum of a fixed factor is formed only once."""
    a, v = g.lift(in1), g.lift(in2)
    is_long = a.size * v.size > _DIRECT_TERMS * (a.size + v.size)
    if not (is_long and a.ndim == v.ndim == 1 and a.dtype == v.dtype == np.float64):
        return _scipys_convolve(g, a, v, mode)
    size, shorter = a.size + v.size - 1, min(a.size, v.size)
    padded = scipy.fft.next_fast_len(size, real=True)
    first, second = (call_foreign(g, scipy.fft.rfft, (each, padded), {}, (0,)) for each in (a, v))
    full = call_foreign(g, scipy.fft.irfft, (first * second, padded), {}, (0,))[:size]
    if mode == "same":
        return full[(v.size - 1) // 2 :][: a.size]
    return {"full": full, "valid": full[shorter - 1 : size - shorter + 1]}[mode]


def _names(module: str, names: str) -> list[str]:
    return [f"{module}.{name}" for name in names.split()]


_FOURIER = "fft ifft rfft irfft hfft ihfft fft2 ifft2 rfft2 irfft2 fftn ifftn rfftn irfftn"
_COSINE = "dct idct dst idst dctn idctn dstn idstn"
_OF_ONE = [
    *_names("numpy.fft", _FOURIER),
    *_names("scipy.fft", f"{_FOURIER} {_COSINE}"),
    *_names("scipy.fftpack", f"fft ifft rfft irfft fft2 ifft2 fftn ifftn {_COSINE}"),
    *_names("scipy.signal", "savgol_filter hilbert resample resample_poly decimate detrend"),
    *_names("scipy.ndimage", "gaussian_filter gaussian_filter1d uniform_filter uniform_filter1d"),
    *_names("scipy.ndimage", "gaussian_laplace laplace shift zoom rotate map_coordinates"),
    # These drop their smallest weights, and so are not linear in them.
    *_names("scipy.ndimage", "convolve correlate convolve1d correlate1d"),
]
_OF_TWO = [
    "correlate",
    *_names("scipy.signal", "convolve fftconvolve oaconvolve correlate convolve2d correlate2d"),
]

# The library computes these itself. Each is linear in the arguments at these positions, one at a
# time, and so is its own derivative in them.
LINEAR_IN: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(_OF_ONE, (0,)),
    **dict.fromkeys(_OF_TWO, (0, 1)),
    **dict.fromkeys(_names("scipy.signal", "sosfilt sosfiltfilt"), (1,)),
    "scipy.signal.lfilter": (0, 2),
    "scipy.signal.filtfilt": (2,),
    "scipy.integrate.simpson": (0,),
}
SIGNALS: dict[str, Any] = {
    **dict.fromkeys(LINEAR_IN),
    "convolve": _convolve,
    "scipy.signal.convolve": _scipys_convolve,
    **dict.fromkeys(_names("scipy.signal", "fftconvolve oaconvolve"), _fftconvolve),
    "numpy.fft.fftshift": moving(np.fft.fftshift),
    "numpy.fft.ifftshift": moving(np.fft.ifftshift),
}
