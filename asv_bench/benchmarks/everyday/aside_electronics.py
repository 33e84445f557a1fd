"""Cells, batteries, amplifiers and grids."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import interp1d
from scipy.optimize import brentq

from .aside_tools import budgeted, guess, log_uniform, noisy, pick, scattered
from .cases import curve_fit, family, fsolve, least_squares, leastsq, root

THERMAL_VOLTAGE = 0.02585


@family
def solar_cell_implicit_current(rng):
    """Each current comes from `brentq`, which raises when its bracket holds no root."""

    def model(volts, light, log_dark, ideality, series):
        def excess(current, v):
            junction = (v + current * series) / (ideality * THERMAL_VOLTAGE)
            return light - 10**log_dark * math.expm1(junction) - current

        return np.array([brentq(excess, -40, 20, args=(v,), xtol=1e-9) for v in volts])

    truth = rng.uniform([3, -9, 1.15, 0.005], [8, -8, 1.3, 0.02])
    open_circuit = truth[2] * THERMAL_VOLTAGE * math.log(truth[0] / 10 ** truth[1])
    volts = open_circuit * np.linspace(0, 1, rng.integers(12, 20)) ** 0.4
    y = noisy(rng, model(volts, *truth), 0.01)
    return curve_fit(model, volts, y, [y[0], -8.5, 1.2, pick(rng, 0, 0.01)])


@family
def battery_electrode_windows(rng):
    """Two half-cell tables that raise out of range, with an answer close to their ends."""
    fill = np.linspace(0, 1, rng.integers(60, 200))
    anode = interp1d(fill, 0.12 + 0.7 * np.exp(-25 * fill) - 0.03 * np.tanh(15 * (fill - 0.5)))
    cathode = interp1d(fill, 4.4 - 1.3 * fill + 0.6 * fill**2 - 0.4 * np.exp(20 * (fill - 1)))

    def model(charge, anode_empty, anode_full, cathode_empty, cathode_full):
        positive = cathode(cathode_empty + charge * (cathode_full - cathode_empty))
        return positive - anode(anode_empty + charge * (anode_full - anode_empty))

    truth = rng.uniform([0.002, 0.75, 0.92, 0.1], [0.04, 0.92, 0.998, 0.25])
    charge = np.linspace(0, 1, rng.integers(40, 120))
    y = noisy(rng, model(charge, *truth), 0.002)
    keywords = pick(rng, {}, {"bounds": (0, 1)}, {"bounds": (0, 1)})
    return curve_fit(model, charge, y, [0.02, 0.85, 0.95, 0.2], **keywords)


@family
def coating_impedance_arc(rng):
    """Ohms, megohms and nanofarads in one stacked complex residual."""
    omega = 2 * np.pi * np.geomspace(0.05, 1e6, rng.integers(30, 70))

    def impedance(electrolyte, pores, capacitance, exponent):
        return electrolyte + pores / (1 + pores * capacitance * (1j * omega) ** exponent)

    truth = rng.uniform(50, 300), log_uniform(rng, 1e5, 1e8), log_uniform(rng, 1e-9, 1e-7)
    measured = scattered(rng, impedance(*truth, rng.uniform(0.75, 0.98)), 0.02)

    def residual(p):
        misfit = (impedance(*p) - measured) / abs(measured)
        return np.concatenate([misfit.real, misfit.imag])

    return leastsq(residual, [*guess(rng, truth, 1), 1])


@family
def amplifier_rails_and_adc(rng):
    """A clipped sine, rounded as the converter does. One rail is often never reached."""
    step = 10 / 2 ** pick(rng, 14, 16)

    def model(t, amplitude, phase, offset, low, high):
        output = np.clip(offset + amplitude * np.sin(2e3 * np.pi * t + phase), low, high)
        return step * np.round(output / step)

    truth = rng.uniform([3, 0.3, 0.3, -4.2, 2.6], [4, 1.2, 0.9, -2.8, 3.1])
    t = np.linspace(0, 3e-3, rng.integers(100, 250))
    y = noisy(rng, model(t, *truth), 0.02)
    start = [3.5, *guess(rng, truth[1:2]), 0.5, -3.3, 2.8]
    keywords = pick(rng, {"epsfcn": 1e-4}, {"method": "trf", "diff_step": 1e-2})
    return curve_fit(model, t, y, start, **keywords)


@family
def pouch_cell_self_heating(rng):
    """`solve_ivp` at its default tolerances, which turns stiff as the heat capacity falls."""
    power = rng.uniform(2, 6)

    def model(t, capacity, cooling, sensitivity):
        def rate(_, rise):
            return (power * math.exp(-sensitivity * rise[0]) - cooling * rise) / capacity

        return 25 + solve_ivp(budgeted(rate, 3000), (0, t[-1]), [0], t_eval=t).y[0]

    truth = rng.uniform([40, 0.08, 0.01], [120, 0.2, 0.04])
    t = np.linspace(0, 1800, rng.integers(30, 70))
    y = noisy(rng, model(t, *truth), 0.15).round(1)
    start = [*guess(rng, truth[:2], 0.5), pick(rng, 0, 0.02)]
    return curve_fit(model, t, y, start, **pick(rng, {}, {"bounds": (0, np.inf)}))


@family
def magnetometer_misalignment(rng):
    """A sensor's gain and tilt through `np.linalg.inv`. At zero tilt its azimuth has no effect."""

    def response(gain, cross_gain, tilt, azimuth):
        axis = np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)
        return np.array([[gain, 0, 0], [0, cross_gain, 0], axis])

    field = rng.normal(0, 3e4, (rng.integers(10, 30), 3))
    truth = rng.uniform([0.9, 0.9, 0.01, -1.3], [1.1, 1.1, 0.1, 1.3])
    readings = noisy(rng, field @ response(*truth).T, 60)

    def residual(p):
        return (readings @ np.linalg.inv(response(*p)).T - field).ravel()

    return pick(rng, least_squares, leastsq)(residual, [1, 1, 0, 0])


@family
def diode_string_operating_point(rng):
    """Node currents of microamps under `math.exp`, which overflows a few volts away."""
    supply, resistor = rng.uniform(3, 12), log_uniform(rng, 1e3, 1e5)
    leakage, load = log_uniform(rng, 1e-14, 1e-12), log_uniform(rng, 1e4, 1e6)

    def diode(drop):
        return leakage * (math.exp(drop / THERMAL_VOLTAGE) - 1)

    def currents(nodes):
        top, middle = nodes
        upper = diode(top - middle)
        return [(supply - top) / resistor - upper, upper - diode(middle) - middle / load]

    drop = pick(rng, 0.55, 0.6, 0.65)
    return pick(rng, fsolve, root)(currents, [2 * drop, drop], 1e-5 * supply / resistor)


@family
def feeder_past_voltage_collapse(rng):
    """No root: a power flow from a flat start, with more load than the line can carry."""
    reactance, lag = rng.uniform(0.1, 0.5), rng.uniform(0.1, 0.5)
    load = rng.uniform(1.05, 1.5) * math.cos(lag) / (2 * reactance * (1 + math.sin(lag)))

    def mismatch(state):
        voltage, angle = state
        active = voltage * math.sin(angle) / reactance + load
        reactive = voltage * (voltage - math.cos(angle)) / reactance + load * math.tan(lag)
        return [active, reactive]

    return pick(rng, fsolve, root)(mismatch, [1, 0], 1e-4)


@family
def chargers_sharing_a_bus(rng):
    """Sources with droop, a current limit and a blocking diode: min and max in every equation."""
    count = rng.integers(2, 5)
    setpoints, droops = rng.uniform(47.5, 49, count), rng.uniform(0.05, 0.15, count)
    limits = rng.uniform(8, 20, count)
    load = 48 / (rng.uniform(0.15, 0.9) * limits.sum())

    def balance(unknowns):
        bus, currents = unknowns[0], unknowns[1:]
        supplied = np.minimum(np.maximum((setpoints - bus) / droops, 0), limits)
        return np.append(currents - supplied, currents.sum() - bus / load)

    return pick(rng, fsolve, root)(balance, [48, *np.zeros(count)], 1e-4)
