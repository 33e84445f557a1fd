"""Reaction networks, beside the dense Cholesky step that the papers take."""

import time
from functools import partial
from importlib.resources import files

import numpy as np
import scipy.linalg
import scipy.optimize

import lmx
from lmx import networks
from lmx.networks import Equations, Network, load, steady_state, steady_state_batch

from .measure import best_times, own_share, relative_time, require_data, untimed
from .reference_data import DATA, biomodels, network


class Networks:
    params = ["iIT341", "iJO1366"]

    def setup(self, name):
        require_data()
        self.model = network(name)
        self.h = Equations(self.model)
        self.J = self.h.jac(self.h.x0).toarray()

    def dense_step(self):
        scipy.linalg.cho_factor(self.J.T @ self.J + np.eye(len(self.J)), check_finite=False)

    def time_kinetics(self, _):
        self.h.fun(self.h.x0), self.h.jac(self.h.x0)

    def time_steady_state(self, _=None):
        model = self.model
        assert steady_state(Network(model.F, model.R, model.kf, model.kr)).success

    def track_steady_state_in_dense_steps(self, _):
        ours, dense = best_times(self.time_steady_state, self.dense_step, repeat=7)
        return ours / dense

    def track_sparse_step_in_dense_steps(self, name):
        """lmx's own time, without the callbacks, over a whole run of LM-AR."""
        began = time.perf_counter()
        result = lmx.least_squares(
            self.h.fun, self.h.x0, self.h.jac, method="lmar", options={"preset": "published"}
        )
        each = (time.perf_counter() - began) / result.nit
        assert result.success
        callbacks, dense = best_times(lambda: self.time_kinetics(name), self.dense_step, repeat=7)
        return (each - callbacks) / dense


class NetworkBesideScipy:
    """iIT341 to |h| <= 1e-6. SciPy does best with "lm" and a dense Jacobian, cut at 300 steps."""

    def setup(self):
        require_data()
        self.h = Equations(network("iIT341"))

    def ours(self, timed=untimed):
        h = self.h
        result = lmx.least_squares(timed(h.fun), h.x0, timed(h.jac), options={"fatol": 1e-6})
        assert np.linalg.norm(result.fun) <= 1e-6

    def theirs(self):
        h = self.h
        scipy.optimize.least_squares(
            h.fun, h.x0, lambda x: h.jac(x).toarray(), method="lm", max_nfev=300
        )

    def track_time_ratio(self):
        return relative_time(self.ours, self.theirs, 1)

    def track_own_share(self):
        return own_share(self.ours)


class LargeNetworks:
    """Every reference network, with each ln k uniform in (-spread, spread)."""

    params = [0.5, 1]
    param_names = ["spread"]
    timeout = 1800

    def setup(self, _):
        require_data()

    def track_unsolved(self, spread):
        names = sorted(path.stem for path in (DATA / "networks").glob("*.npz"))
        return sum(not steady_state(network(name, spread=spread)).success for name in names)


class SmallNetwork:
    """E. coli's core from a start, which is followed in time, over the same from its totals."""

    def setup(self):
        require_data()
        self.model = load(DATA / "models" / "Ecoli_core_data.mat")

    def track_following_ratio(self):
        L = self.model.conservation_laws()
        totals = L, L @ np.ones(L.shape[1])
        given = partial(steady_state, self.model, conserved=totals)
        return relative_time(partial(steady_state, self.model, 1.0), given, 15)


class WideConstants:
    params = [2, 3, 5]

    def setup(self, spread):
        require_data()

    def track_unsolved(self, spread):
        """Of the reference networks, with ten seconds for each."""
        names = sorted(path.stem for path in (DATA / "networks").glob("*.npz"))
        members = (network(name).with_random_rates(0, spread) for name in names)
        return sum(not steady_state(each, max_time=10).success for each in members)

    track_unsolved.timeout = 600


class KineticRepeats:
    """A scan of 100 members and a time course of 1,001 rows, on the manual's pathway."""

    def setup(self):
        self.model = load(files("lmx.networks") / "pathway.xml")

    def time_scan(self):
        members = (self.model.with_values({"S": s}) for s in np.linspace(1, 1.5, 100))
        steady_state_batch(members, warm_start=True)

    def time_course(self):
        networks.time_course(self.model, np.linspace(0, 100, 1001), rtol=1e-6)


class Recon3D:
    def setup(self):
        require_data()
        self.model = network("Recon3D")

    def peakmem_least_squares(self):
        steady_state(self.model, method="lmar", max_iter=50)

    def peakmem_steady_state(self):
        assert steady_state(self.model).success


class KineticModels:
    """Every tenth of the curated BioModels."""

    def setup(self):
        require_data()
        self.cases = biomodels()[::10]

    def time_load_and_solve(self):
        return [steady_state(load(case.path), max_time=10) for case in self.cases]

    def track_unsolved(self):
        pairs = zip(self.cases, self.time_load_and_solve(), strict=True)
        return sum(not (state.success and case.is_right(state.value)) for case, state in pairs)
