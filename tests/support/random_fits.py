"""Seeded curve fits with random bounds and losses."""

import numpy as np

T = np.linspace(0.05, 4, 40)
MODELS = [
    (lambda p: p[0] * np.exp(-p[1] * T) + p[2], [3, 1, 1]),
    (lambda p: p[0] * np.exp(-0.5 * ((T - p[1]) / p[2]) ** 2) + p[3], [3, 2, 0.6, 0.5]),
    (lambda p: p[0] / (1 + np.exp(-p[1] * (T - p[2]))), [4, 3, 2]),
    (lambda p: p[0] * T / (p[1] + T), [5, 1]),
    (lambda p: p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T), [3, 4, 2, 0.4]),
    (lambda p: p[0] * np.exp(-p[1] * T) * np.cos(p[2] * T + p[3]), [3, 0.4, 2, 0.5]),
    (lambda p: np.vander(T - 2, 6) @ p, [0.2, -0.3, 0.5, 1, -1, 2]),
    (lambda p: p[0] * T ** p[1] + p[2], [1.5, 1.3, 1]),
]
LOSSES = ["linear", "soft_l1", "huber", "cauchy", "arctan"]


def random_fit(seed):
    """fun, x0 and keywords. About half of the bounds cut off the true parameters."""
    rng = np.random.default_rng(seed)
    model, typical = MODELS[seed % len(MODELS)]
    n = len(typical)
    truth = typical * rng.uniform(0.7, 1.3, n)
    y = model(truth) + 0.05 * rng.standard_normal(len(T))
    y[rng.integers(len(T), size=4)] += 2 * rng.standard_normal(4)
    centre = truth + abs(truth) * rng.uniform(-0.4, 0.4, n)
    width = abs(truth) * rng.uniform(0.05, 0.55, n)
    x0 = centre + width * np.clip(rng.uniform(-1.2, 1.2, n), -1, 1)
    lower = np.where(rng.random(n) < 0.25, -np.inf, centre - width)
    upper = np.where(rng.random(n) < 0.25, np.inf, centre + width)
    keywords = {"loss": LOSSES[rng.integers(len(LOSSES))], "f_scale": 10 ** rng.uniform(-1.3, 0.3)}
    if rng.random() < 0.8:
        keywords["bounds"] = (lower, upper)

    def fun(p):
        with np.errstate(all="ignore"):
            return model(p) - y

    return fun, x0, keywords


def exact_jacobian(fun):
    """By the complex step."""
    return lambda x: np.column_stack([fun(x + 1e-40j * e).imag * 1e40 for e in np.eye(len(x))])


def first_order_error(fun, x, loss="linear", f_scale=1.0, bounds=(-np.inf, np.inf)):
    """The largest cosine between a column and the residual that no bound excuses."""
    f, jacobian = fun(x), exact_jacobian(fun)(x)
    z = (f / f_scale) ** 2
    pull = (
        f
        * {
            "linear": 1,
            "soft_l1": (1 + z) ** -0.5,
            "huber": np.maximum(z, 1) ** -0.5,
            "cauchy": 1 / (1 + z),
            "arctan": 1 / (1 + z * z),
        }[loss]
    )
    g = jacobian.T @ pull
    near = 1e-8  # a run that has no call left ends just inside
    g[((x - near <= bounds[0]) & (g > 0)) | ((x + near >= bounds[1]) & (g < 0))] = 0
    return np.max(abs(g) / (np.linalg.norm(jacobian, axis=0) * np.linalg.norm(pull) + 1e-300))
