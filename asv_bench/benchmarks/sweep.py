"""The everyday sweep beside SciPy."""

import lmx

from .everyday import FAMILIES
from .everyday.tally import sweep, tally


class Sweep:
    """Twenty cases of each family."""

    params = ["lost", "false success", "false failure", "new exception", "new warning"]
    timeout = 900

    def setup_cache(self):
        return dict(tally(sweep(FAMILIES.values(), range(20), lmx)))

    def track_cases(self, counts, fault):
        return counts.get(fault, 0)
