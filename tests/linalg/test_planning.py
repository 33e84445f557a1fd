"""What is settled before any arithmetic: the pattern of a factor, and the room for it."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from lmx._linalg.memory import windows_bytes
from lmx._linalg.sparse.plan_fronts import factor_pattern


@pytest.mark.parametrize("seed", range(30))
def test_the_pattern_of_a_factor_is_that_of_elimination(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 60)
    links = rng.random((n, n)) < rng.choice([0, 0.02, 0.1, 0.6])
    links |= links.T
    order, lower = factor_pattern(sp.csr_array(links))
    assert sorted(order) == list(range(n))
    filled = links[np.ix_(order, order)]
    for k in range(n):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k + 1 :, k])
    assert np.array_equal(lower.toarray() != 0, np.tril(filled, -1))


@pytest.mark.parametrize("succeeds", [True, False])
def test_the_memory_of_windows_is_read_from_its_structure(succeeds):
    def fill(status):
        fields = np.frombuffer(status, [("length", "<u4"), ("load", "<u4"), ("sizes", "<u8", 7)])
        assert fields["length"] == 64
        fields["load"], fields["sizes"] = 40, 2**34 + np.arange(7)
        return succeeds

    assert windows_bytes(SimpleNamespace(GlobalMemoryStatusEx=fill)) == succeeds * 2**34
