"""A fault at each successive call of each callback."""

import numpy as np
import pytest
from common import STORAGES, noisy, slopes

import lmx

ANSWER = lmx.least_squares(noisy, [1, 1]).x


class InjectedError(Exception):
    pass


def explode(value):
    raise InjectedError


def spoil(entry):
    def spoiled(value):
        value[3] = entry
        return value

    return spoiled


FAULTS = {
    "nan": spoil(np.nan),
    "inf": spoil(np.inf),
    "raise": explode,
    "shape": lambda value: value[1:],
}


class Faulty:
    """Goes wrong at one call, or from that call on."""

    def __init__(self, function, fault, at, lasting):
        self.function, self.fault, self.at, self.lasting, self.calls = (
            function,
            fault,
            at,
            lasting,
            0,
        )

    def __call__(self, x):
        self.calls += 1
        now = self.calls == self.at or (self.lasting and self.calls > self.at)
        return self.fault(self.function(x)) if now else self.function(x)


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "target, source",
    [("fun", "2-point"), ("fun", "3-point"), *((t, s) for t in ("fun", "jac") for s in STORAGES)],
)
@pytest.mark.parametrize(
    "method, keywords",
    [
        ("auto", {}),
        ("auto", {"bounds": (0, 4)}),
        ("lmls", {}),
        ("lmtr", {}),
        ("almm", {}),
        ("lmar", {}),
    ],
)
def test_no_fault_yields_a_false_success(
    method, keywords, target, source, fault, lasting, record_property
):
    for at in range(1 + (lasting and fault == "shape"), 200):  # else it is merely another problem
        faulty = Faulty(noisy if target == "fun" else slopes, FAULTS[fault], at, lasting)
        fun, jac = (faulty, slopes) if target == "fun" else (noisy, faulty)
        try:
            result = lmx.least_squares(
                fun,
                [2, 1],
                (lambda x, jac=jac: STORAGES[source](jac(x))) if source in STORAGES else source,
                method=method,
                max_nfev=100,
                **keywords,
            )
        except InjectedError:
            assert fault == "raise"
            continue
        except ValueError:
            assert fault == "shape" or (at == 1 and target == "fun")
            continue
        if faulty.calls < at:
            record_property("faults", at - 1)
            break
        assert fault in ("nan", "inf")
        assert np.array_equal(result.fun, noisy(result.x))
        assert not result.success or np.allclose(result.x, ANSWER, rtol=1e-4), at
    else:
        pytest.fail("the solve never ended before the fault")
