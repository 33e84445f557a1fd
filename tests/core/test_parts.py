import numpy as np
import pytest
from transcriptions import global_mu, local_mu

from lmx._core.searches.damping import GlobalSchedule, GradientDamping, LocalSchedule, PowerDamping
from lmx._core.searches.multiplier import BandMultiplier, MemoryMultiplier, ThresholdMultiplier
from lmx._core.searches.reference import Reference
from lmx._eval.colouring import colour_columns
from lmx._front.solving.reasons import REASONS
from lmx._linalg.sparse.sparse_matrix import SparseMatrix


@pytest.mark.parametrize("k", [0, 1, 89, 90, 300, 1000])
def test_schedules(k):
    assert GlobalSchedule(1.2, None, None, 0.95, 1e-10)(k, 3, 7) == pytest.approx(
        global_mu(k, 3, 7)
    )
    assert LocalSchedule(0.999, None, None, 0.95, 1e-9)(k, 3, 7) == pytest.approx(local_mu(k, 3, 7))


def test_fixed_formulas():
    assert PowerDamping(2, 0.5, 2)(9, 2, 3) == 20
    assert [GradientDamping(2, True)(0, 1, g) for g in (0.5, 4)] == [0.25, 0.0625]
    assert GradientDamping(2, False)(0, 1, 4) == 16


def values(multiplier, outcomes):
    return [(multiplier.update(*np.atleast_1d(outcome)), multiplier.value) for outcome in outcomes]


def test_threshold_multiplier():
    assert values(ThresholdMultiplier(1, 0.75, 2, 0.5, 0.1, 0.9, 0), [0, np.nan, 0.5, 1, 1, 1]) == [
        (False, 2),
        (False, 4),
        (True, 4),
        (True, 2),
        (True, 1),
        (True, 0.75),
    ]


@pytest.mark.parametrize("variant, expected", [(1, [4, 0.25, 1]), (2, [4, 1, 4])])
def test_memory_multiplier(variant, expected):
    found = values(MemoryMultiplier(1, 1e-16, 4, 0.1, variant), [0, 1, 1])
    assert [value for _, value in found] == expected


def test_band_multiplier():
    found = values(
        BandMultiplier(1, 1e-16, 0.01, 3, None, 0.1, 0.9), [(0, 0.5), (1, 0.5), (1, 0.01), (1, 5)]
    )
    assert [value for _, value in found] == [3, 3, 9, 6.75]


def test_reference_is_the_papers_average():
    costs, level, reference = [10, 4, 6, 5, 1], 10, Reference(0.8)
    for before, after in zip(costs, costs[1:], strict=False):
        level = 0.2 * after + 0.8 * level
        assert after + reference.update(before - after) == pytest.approx(level)


def test_no_two_columns_of_a_colour_share_a_row():
    pattern = np.random.default_rng(0).random((60, 80)) < 0.05
    colours = colour_columns(SparseMatrix(60, 80).assign(pattern))
    assert colours.max() < 20
    assert (pattern @ np.eye(colours.max() + 1)[colours]).max() == 1
    assert colour_columns(SparseMatrix(9, 9).assign(np.tri(9, k=1) - np.tri(9, k=-2))).max() == 2


def test_success_is_the_same_for_every_front_end():
    assert all((reason.status > 0) == (reason.ier <= 4) for reason in REASONS.values())
