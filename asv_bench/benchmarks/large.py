"""Bundle adjustments and pose graphs. `compare_compiled.py` times them beside Ceres."""

import tracemalloc
from functools import partial

import scipy.optimize

import lmx

from . import scenes
from .measure import relative_time, require_data, split_time, untimed


def _solve(scene, timed=untimed):
    result = lmx.least_squares(timed(scene.fun), scene.x0, timed(scene.jac), ftol=1e-6)
    assert result.success
    return result


class LargeScenes:
    params = list(scenes.FILES)

    def setup(self, name):
        require_data()
        self.scene = scenes.read(name)

    def track_own_seconds(self, _):
        return min(split_time(partial(_solve, self.scene))[1] for _ in range(3))

    def track_jacobians(self, _):
        return _solve(self.scene).njev

    def time_compiled(self, _):
        """From the NumPy residual alone, with the tracing."""
        assert lmx.least_squares(lmx.compile(self.scene.fun), self.scene.x0, ftol=1e-6).success

    def peakmem_compiled(self, name):
        self.time_compiled(name)


class LargeRecipe:
    """The call that SciPy's cookbook gives for a bundle adjustment."""

    params = ["bundle 21", "bundle 49"]
    timeout = 300

    def setup(self, name):
        require_data()
        self.scene = scenes.read(name)

    def track_time_ratio(self, _):
        scene, costs = self.scene, {}
        recipe = {"jac_sparsity": scene.sparsity(), "x_scale": "jac", "ftol": 1e-4, "method": "trf"}

        def solve(module):
            costs[module] = module.least_squares(scene.fun, scene.x0, **recipe).cost

        ratio = relative_time(partial(solve, lmx), partial(solve, scipy.optimize), 2)
        assert costs[lmx] <= costs[scipy.optimize]
        return ratio


class GraphGrowth:
    """A step on a pose graph ten times as long, whose factor is ten times as large."""

    def setup(self):
        self.graphs = scenes.made_up_graph(10_000), scenes.made_up_graph(100_000)

    def track_time(self):
        short, long = (
            min(split_time(partial(_solve, graph))[1] for _ in range(3)) / _solve(graph).njev
            for graph in self.graphs
        )
        return long / short

    def track_memory(self):
        peaks = []
        for graph in self.graphs:
            tracemalloc.start()
            _solve(graph)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[1] / peaks[0]
