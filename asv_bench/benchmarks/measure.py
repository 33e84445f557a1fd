"""Timing beside a peer, so that a figure is a ratio from one run."""

import time

import numpy as np

from .reference_data import DATA


def best_times(*functions, repeat=3):
    """The least time of each, with their runs interleaved so that drift hits all alike."""
    times = np.empty((repeat, len(functions)))
    for index in np.ndindex(times.shape):
        began = time.perf_counter()
        functions[index[1]]()
        times[index] = time.perf_counter() - began
    return times.min(axis=0)


def relative_time(ours, theirs, repeat=3):
    """Our time over theirs. Like every tracked figure, it is better when it is lower."""
    mine, peer = best_times(ours, theirs, repeat=repeat)
    return mine / peer


def split_time(run):
    """The seconds of `run(timed)`: in functions wrapped by `timed`, and outside them."""
    inside = 0.0

    def timed(function):
        def call(*args):
            nonlocal inside
            began = time.perf_counter()
            value = function(*args)
            inside += time.perf_counter() - began
            return value

        return call

    (whole,) = best_times(lambda: run(timed), repeat=1)
    return inside, whole - inside


def own_share(run, repeat=5):
    """The part of the quickest `run(timed)` that is spent outside those functions."""
    inside, outside = min((split_time(run) for _ in range(repeat)), key=sum)
    return outside / (inside + outside)


def untimed(function):
    """In the place of `timed`."""
    return function


def require_data():
    """Make asv skip a benchmark that needs the reference data."""
    if not DATA.is_dir():
        raise NotImplementedError("needs the reference data")
