"""Arms and joints."""

import numpy as np

from .aside_tools import noisy, pick
from .cases import curve_fit, family, root


@family
def joint_friction_stribeck(rng):
    """Torque that jumps at rest, with a velocity scale of no effect while its term is zero."""

    def model(speed, coulomb, stiction, scale, viscous):
        dry = coulomb + stiction * np.exp(-((speed / scale) ** 2))
        return np.sign(speed) * dry + viscous * speed

    truth = rng.uniform([1, 0.3, 0.03, 0.5], [6, 2, 0.15, 5])
    speed = np.linspace(-1.2, 1.2, rng.integers(40, 120)) ** 3
    y = noisy(rng, model(speed, *truth), 0.08)
    start = pick(rng, [0, 0, 0.1, 0], [1, 0, 0.1, 1], [1, 1, 0.1, 1])
    return curve_fit(model, speed, y, start, **pick(rng, {}, {"bounds": (0, np.inf)}))


@family
def elbow_arm_reaching_ahead(rng):
    """Inverse kinematics in millimetres, sometimes with `jac`. The base's angle often stays 0."""
    upper, fore = rng.uniform(250, 450, 2)

    def tip(angles):
        base, shoulder, elbow = angles
        reach = upper * np.cos(shoulder) + fore * np.cos(shoulder + elbow)
        height = upper * np.sin(shoulder) + fore * np.sin(shoulder + elbow)
        return np.array([reach * np.cos(base), reach * np.sin(base), height])

    def jac(angles):
        return np.column_stack([tip(angles + 1e-20j * unit).imag / 1e-20 for unit in np.eye(3)])

    base = pick(rng, 0, 0, rng.uniform(-1, 1))
    target = tip([base, rng.uniform(0.2, 1.1), rng.uniform(-1.8, -0.2)]).round(1)
    keywords = pick(rng, {}, {"jac": jac}, {"method": "lm"})
    return root(lambda angles: tip(angles) - target, [0, 0.8, -1.2], 1e-3, **keywords)
