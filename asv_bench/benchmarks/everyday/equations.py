"""Roots in engineering and physics."""

import math

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import interp1d

from .cases import family, fsolve, root
from .tools import budgeted, guess, log_uniform, pick


@family
def pipe_friction_factor(rng):
    """Colebrook's equation, with `math.sqrt` and `math.log10` of a small unknown."""
    reynolds, roughness = log_uniform(rng, 5e3, 1e7), log_uniform(rng, 1e-6, 1e-2)

    def balance(x):
        inverse = 1 / math.sqrt(x[0])
        return [inverse + 2 * math.log10(roughness / 3.7 + 2.51 * inverse / reynolds)]

    return fsolve(balance, [pick(rng, 0.01, 0.02)], 1e-5)


@family
def comet_near_perihelion(rng):
    """Kepler's equation at high eccentricity: nearly flat, with its exact derivative."""
    e, mean = 1 - log_uniform(rng, 1e-3, 0.2), log_uniform(rng, 1e-3, 1)

    def slope(x):
        return [1 - e * np.cos(x)]

    keywords = pick(rng, {}, {"fprime": slope})
    return fsolve(lambda x: x - e * np.sin(x) - mean, [pick(rng, mean, np.pi)], 1e-7, **keywords)


@family
def symmetric_truss_under_load(rng):
    """Two bars in newtons and metres: the sideways motion starts and ends at zero."""
    supports = np.array([[-1, 0], [1, 0]]) * rng.uniform(1, 3)
    apex = np.array([0, rng.uniform(1, 2)])
    stiffness, load = log_uniform(rng, 1e6, 1e8), rng.uniform(1e3, 1e4)

    def forces(motion):
        bars = apex + motion - supports
        lengths = np.linalg.norm(bars, axis=1)
        strain = lengths / np.linalg.norm(apex - supports, axis=1) - 1
        return stiffness * (strain / lengths) @ bars + [0, load]

    return root(forces, [0, 0], 1e-2, method=pick(rng, "hybr", "hybr", "lm"))


@family
def power_flow_from_a_flat_start(rng):
    """Voltages and angles on a feeder, with every angle starting at zero."""
    count = rng.integers(3, 8)
    impedance = rng.uniform(0.005, 0.02, count) + 1j * rng.uniform(0.02, 0.05, count)
    demand = rng.uniform(0, 0.3, count) * (1 + 0.3j) * (rng.random(count) < 0.8)

    def mismatch(x):
        volts = np.r_[1, x[:count] * np.exp(1j * x[count:])]
        amps = -np.diff(volts) / impedance
        power = volts[1:] * np.conj(amps - np.r_[amps[1:], 0]) - demand
        return np.r_[power.real, power.imag]

    return fsolve(mismatch, np.repeat([1.0, 0.0], count), 1e-6)


@family
def diode_bias_point(rng):
    """Volts and amperes in one system, with a `math.exp` that overflows above 18 volts."""
    supply, ohms = rng.uniform(3, 24), log_uniform(rng, 1e2, 1e4)
    leakage = log_uniform(rng, 1e-14, 1e-12)

    def laws(x):
        volts, amps = x
        return [leakage * (math.exp(volts / 0.02585) - 1) - amps, volts + amps * ohms - supply]

    return fsolve(laws, [0.7, pick(rng, 0, supply / ohms)], 1e-7)


@family
def balanced_pipe_bridge(rng):
    """Quadratic losses with no flow in the cross pipe, whose slope vanishes there."""
    first, second, cross, ratio = rng.uniform(0.5, 3, 4)
    resistance = np.array([first, second, cross, ratio * first, ratio * second])
    inflow = rng.uniform(1, 10)

    def laws(q):
        loss = resistance * q * abs(q)
        nodes = [q[0] + q[1] - inflow, q[0] - q[2] - q[3], q[1] + q[2] - q[4]]
        return [*nodes, loss[0] + loss[2] - loss[1], loss[2] + loss[4] - loss[3]]

    return fsolve(laws, np.ones(5), 1e-5)


@family
def pump_on_its_tabulated_curve(rng):
    """The duty point, from a maker's table that raises beyond its last flow."""
    flows = np.linspace(0, 0.1, rng.integers(6, 15))
    head = interp1d(flows, rng.uniform(40, 60) * (1 - (flows / 0.11) ** 2))
    lift, friction = rng.uniform(5, 25), log_uniform(rng, 1e3, 2e4)
    return fsolve(lambda q: head(q) - lift - friction * q**2, [pick(rng, 0.04, 0.06)], 1e-5)


@family
def shooting_a_ball_with_drag(rng):
    """The launch velocity that hits a target, known only to `solve_ivp`'s tolerance."""
    drag, target = rng.uniform(0.005, 0.02), rng.uniform([15, 0], [40, 5])
    flight = rng.uniform(1.5, 3)

    def rhs(_, state):
        slowing = drag * math.hypot(state[2], state[3])
        return [state[2], state[3], -slowing * state[2], -9.81 - slowing * state[3]]

    def miss(velocity):
        return solve_ivp(budgeted(rhs), (0, flight), [0, 0, *velocity]).y[:2, -1] - target

    return fsolve(miss, target / flight + [0, 4.9 * flight], 1e-2)


@family
def fermi_level_by_quad(rng):
    """A density by `quad`, in units that make the residual 1e25."""
    density = log_uniform(rng, 0.2, 8) * 1e25

    def excess(level):
        def occupied(energy):
            return math.sqrt(energy) / (1 + math.exp(energy - level[0]))

        return [1e25 * quad(occupied, 0, 60)[0] - density]

    return fsolve(excess, [pick(rng, 0, 1, 1.5, 2, 3, 4)], 1e-6 * density)


@family
def radiating_wall_with_a_frozen_jacobian(rng):
    """Conduction with radiation, whose Jacobian is taken once, at a typical temperature."""
    count, outside = rng.integers(5, 25), rng.uniform(280, 310)
    conduction = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    conduction *= rng.uniform(1, 5) * count**2
    heating = rng.uniform(500, 3000, count)

    def balance(kelvin):
        return conduction @ (kelvin - outside) + 5e-8 * (kelvin**4 - outside**4) - heating

    def jac(_):
        return conduction + 2e-7 * 330**3 * np.eye(count)

    return root(balance, np.full(count, outside), 0.1, jac=jac)


@family
def ray_grazing_a_sphere(rng):
    """A tangent line: a double root, to rounding."""
    radius, along, angle = rng.uniform([0.5, 3, 0], [2, 10, 1.5])
    way = np.array([math.cos(angle), math.sin(angle)])
    centre = along * way + radius * np.array([-way[1], way[0]])

    def gap(t):
        return [np.sum((t[0] * way - centre) ** 2) - radius**2]

    return root(gap, [pick(rng, 0, 1)], 1e-8, method=pick(rng, "hybr", "lm"))


@family
def linkage_that_cannot_close(rng):
    """A four-bar linkage whose links are too short: there is no root."""
    coupler, rocker = rng.uniform(1, 2, 2)
    gap = (coupler + rocker) * rng.uniform(1.02, 1.4)

    def loop(angles):
        return [[coupler, rocker] @ np.cos(angles) - gap, [coupler, rocker] @ np.sin(angles)]

    return fsolve(loop, guess(rng, [0.7, -0.7]), 1e-6)


@family
def reactor_past_thermal_runaway(rng):
    """Heat release outruns cooling at every temperature: there is no root."""
    release = rng.uniform(1.05, 2) / math.e
    return root(lambda x: [release * math.exp(x[0]) - x[0]], [pick(rng, 0, 0.5, 2)], 1e-6)
