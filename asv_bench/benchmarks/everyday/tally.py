"""The counts of a sweep."""

from collections import Counter

import numpy as np

from .judge import compare, draw


def sweep(families, seeds, ours, **extra):
    """Yield the family's name, the seed, SciPy's run and ours."""
    for family in families:
        for seed in seeds:
            yield family.name, seed, *compare(draw(family, seed), ours, **extra)


def faults(theirs, ours):
    """The ways in which our run is worse than SciPy's, or untrue."""
    found = {
        "lost": theirs.good and not ours.good,
        "new exception": ours.error and not theirs.error,
        "new warning": theirs.good and ours.warning and not theirs.warning,
        "false success": ours.false_success,
        "false failure": ours.false_failure,
    }
    return [name for name, present in found.items() if present]


def tally(rows):
    """The counts of both solvers, and our calls over SciPy's where both are good."""
    counts, ratios = Counter(), []
    for _, _, theirs, ours in rows:
        counts.update(["cases", *faults(theirs, ours)])
        counts["good"] += ours.good
        counts["SciPy good"] += theirs.good
        counts["SciPy false success"] += theirs.false_success
        counts["SciPy false failure"] += theirs.false_failure
        counts["SciPy alone raises"] += bool(theirs.error and not ours.error)
        counts["SciPy alone warns"] += bool(ours.good and theirs.warning and not ours.warning)
        if theirs.good and ours.good:
            ratios.append(ours.calls / theirs.calls)
    counts["calls over SciPy's"] = round(float(np.exp(np.log(ratios or [1]).mean())), 3)
    return counts
