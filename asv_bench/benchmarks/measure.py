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


def speedup(ours, theirs, repeat=3):
    """Their time over ours."""
    mine, peer = best_times(ours, theirs, repeat=repeat)
    return peer / mine


def require_data():
    """Make asv skip a benchmark that needs the reference data."""
    if not DATA.is_dir():
        raise NotImplementedError("needs the reference data")
