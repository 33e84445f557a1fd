"""The functions that the pickles in `tests/stored` name. They must keep their names."""

import numpy as np

import lmx


@lmx.compile
def decay(t, a, k):
    return a * np.exp(-k * t)


def line(t, slope, offset):
    return slope * t + offset


class Scaled:
    def __init__(self, factor):
        self.factor = factor

    @lmx.compile
    def curve(self, t, slope):
        return self.factor * slope * t


def square_root(x, square):
    if (square < 0).any():
        raise ValueError("a negative square")
    return x * x - square
