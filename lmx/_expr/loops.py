"""Finding the inner loop of a ufunc for double precision."""

import functools

import numpy as np

from lmx._expr.machine import MOST_OPERANDS, has_loop


class UnsupportedError(Exception):
    """The graph has no such operation."""


@functools.cache
def find_loop(ufunc: np.ufunc, kinds: str) -> tuple[int, str, str]:
    """The loop's number, and the kinds of its inputs and outputs, "d" real and "D" complex.

    It is the first that can take arguments of those `kinds`.
    """
    if ufunc.signature is None and max(ufunc.nin, ufunc.nout) <= MOST_OPERANDS:
        for number, signature in enumerate(ufunc.types):
            inputs, outputs = signature.split("->")
            is_double = not (inputs + outputs).strip("dD")
            is_wide_enough = ("D", "d") not in zip(kinds, inputs, strict=True)
            if is_double and is_wide_enough and has_loop(ufunc, number):
                return number, inputs, outputs
    raise UnsupportedError(f"`{ufunc.__name__}`" + (" of complex numbers" if "D" in kinds else ""))
