"""Peaks, edges and oscillations."""

import math

import numpy as np
from scipy.interpolate import interp1d
from scipy.special import voigt_profile

from .cases import curve_fit, family, least_squares, leastsq
from .tools import POSITIVE, grid, guess, log_uniform, noisy, pick, scattered, spoiled


def bell(x, height, centre, width):
    """A Gaussian of the given height."""
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


@family
def cavity_dip_in_hertz(rng):
    """A Lorentzian some 100 kHz wide at several gigahertz."""

    def model(f, level, depth, centre, width):
        return level - depth / (1 + (2 * (f - centre) / width) ** 2)

    centre, width = rng.uniform(4e9, 9e9), log_uniform(rng, 3e4, 1e6)
    f = centre + width * (grid(rng, -6, 6, 60) + rng.normal())
    y = noisy(rng, model(f, 1, rng.uniform(0.2, 0.9), centre, width), 0.04)
    return curve_fit(model, f, y, [1, np.ptp(y), f[y.argmin()], np.ptp(f) / 10])


@family
def flare_at_a_julian_date(rng):
    """A peak some hours wide at day 2 460 000, on a background that starts at zero."""

    def model(day, height, centre, width, background):
        return bell(day, height, centre, width) + background

    centre = 2.46e6 + rng.uniform(0, 900)
    day = centre + np.sort(rng.uniform(-2, 2, rng.integers(60, 120)))
    y = noisy(rng, model(day, rng.uniform(5, 50), centre, rng.uniform(0.15, 0.5), 2), 0.04)
    p0 = [y.max(), day[y.argmax()], 0.3, 0]
    return curve_fit(model, day, y, p0, **pick(rng, {}, {"bounds": POSITIVE}))


@family
def chromatogram_with_a_missing_peak(rng):
    """Overlapping Gaussians kept positive, one of which is hardly there."""

    def model(t, *p):
        return sum(bell(t, *peak) for peak in np.reshape(p, (-1, 3)))

    count = rng.integers(3, 6)
    centres = 3 + np.cumsum(rng.uniform(0.8, 1.3, count))
    peaks = np.column_stack([rng.uniform(2, 10, count), centres, rng.uniform(0.2, 0.35, count)])
    peaks[rng.integers(count), 0] *= 0.05
    t = grid(rng, 2, centres[-1] + 2, 80)
    y = noisy(rng, model(t, *peaks.ravel()), 0.01)
    p0 = np.ravel([[3, round(centre, 1), 0.25] for centre in centres])
    return curve_fit(model, t, y, p0, bounds=POSITIVE)


@family
def voigt_with_absolute_widths(rng):
    """`abs()` keeps the widths positive, and the Lorentzian one is at its kink."""

    def model(x, area, centre, gauss, lorentz):
        return area * voigt_profile(x - centre, abs(gauss), abs(lorentz))

    x = grid(rng, -6, 6, 50)
    truth = rng.uniform(1, 50), rng.normal(0, 0.5), rng.uniform(0.5, 1.2), pick(rng, 0, 0, 0.05)
    y = noisy(rng, model(x, *truth))
    return curve_fit(model, x, y, [2 * y.max(), 0, 1, 0.5])


@family
def pseudo_voigt_with_a_clipped_share(rng):
    """The mixing share is clipped inside the model, and ends where it has no effect."""

    def shape(angle, height, centre, width, share):
        u = ((angle - centre) / width) ** 2
        return height * (share / (1 + u) + (1 - share) * 0.5**u)

    def model(angle, height, centre, width, share):
        return shape(angle, height, centre, width, np.clip(share, 0, 1))

    centre = rng.uniform(20, 80)
    angle = centre + grid(rng, -1, 1, 50)
    truth = log_uniform(rng, 1e2, 1e5), centre, rng.uniform(0.07, 0.2), pick(rng, -0.05, 0.9, 1.1)
    y = noisy(rng, shape(angle, *truth))
    return curve_fit(model, angle, y, [y.max(), angle[y.argmax()], 0.1, 0.5])


@family
def shifted_reference_spectrum(rng):
    """A template in a table that raises out of range, with a shift that starts at zero."""
    wavelength = grid(rng, 490, 530, 150)
    lines = [bell(wavelength, rng.uniform(0.2, 0.5), c, 1.2) for c in rng.uniform(502, 518, 3)]
    table = interp1d(wavelength, 1 - sum(lines), kind=pick(rng, "linear", "cubic"))

    def model(x, scale, shift, offset):
        return scale * table(x - shift) + offset

    x = grid(rng, 495, 525, 50)
    y = noisy(rng, model(x, rng.uniform(0.7, 2), rng.uniform(-1, 1), rng.normal(0, 0.05)))
    return curve_fit(model, x, y, [1, 0, 0])


@family
def ringdown_from_zero_amplitude(rng):
    """A damped sine whose phase, rate and frequency have no effect at the start."""

    def model(t, height, rate, frequency, phase, level):
        return height * np.exp(-rate * t) * np.sin(2 * np.pi * frequency * t + phase) + level

    t = grid(rng, 0, 2, 60)
    truth = rng.uniform([0.5, 0.5, 1.5, -1, -0.2], [3, 2, 3, 1, 0.2])
    y = noisy(rng, model(t, *truth))
    return curve_fit(model, t, y, [0, 1, guess(rng, truth[2], 0.03), 0, 0])


@family
def band_edge_square_root(rng):
    """Absorption above a gap: a square-root cusp that moves across the data."""

    def model(energy, strength, gap, background):
        return strength * np.sqrt(np.maximum(energy - gap, 0)) + background

    energy = grid(rng, 1, 2.2)
    y = noisy(rng, model(energy, log_uniform(rng, 1e3, 1e5), rng.uniform(1.3, 1.8), 50), 0.04)
    return curve_fit(model, energy, y, [y.max(), 1.5, 0])


@family
def magnetisation_up_to_the_transition(rng):
    """A critical power law whose cusp is at the last data point."""

    def model(kelvin, size, critical, beta):
        return size * abs(1 - kelvin / critical) ** beta

    critical = rng.uniform(40, 600)
    kelvin = critical * grid(rng, 0.7, 1, 15)
    y = noisy(rng, model(kelvin, rng.uniform(1, 5), critical, rng.uniform(0.3, 0.5)))
    return curve_fit(model, kelvin, y, [y.max(), kelvin[-1] * rng.uniform(1.002, 1.03), 0.5])


@family
def battery_impedance_arc(rng):
    """A Randles circuit, in ohms and microfarads, with hardly any series resistance."""

    def impedance(p):
        series, transfer, capacity, power = p
        return series + transfer / (1 + transfer * capacity * (1j * omega) ** power)

    def residual(p):
        misfit = (impedance(p) - z) / abs(z)
        return np.concatenate([misfit.real, misfit.imag])

    omega = grid(rng, 1, 1e5, 20, np.geomspace)
    truth = [pick(rng, 0, 5), *guess(rng, [800, 1e-5], 0.7), pick(rng, 0.85, 1)]
    z = scattered(rng, impedance(truth))
    x0 = [1, z.real.max(), 1e-5, 0.9]
    bounds = 0, [np.inf, np.inf, np.inf, 1]
    return least_squares(residual, x0, bounds=bounds, x_scale=pick(rng, 1.0, "jac"))


@family
def emission_line_with_cosmic_rays(rng):
    """A robust loss, and a normalisation by `math.sqrt` of the variance."""

    def line(p):
        flux, centre, variance, sky = p
        width = math.sqrt(variance)
        return bell(x, flux / (width * math.sqrt(2 * math.pi)), centre, width) + sky

    x = grid(rng, 6545, 6580, 60)
    truth = rng.uniform([100, 6560, 2, 5], [400, 6566, 8, 20])
    y = spoiled(rng, line(truth) + rng.normal(size=x.size), 30)
    loss = pick(rng, "soft_l1", "huber", "cauchy", "arctan")
    x0 = [guess(rng, truth[0]), truth[1] + rng.normal(0, 0.7), 4, np.median(y)]
    return least_squares(lambda p: line(p) - y, x0, loss=loss, f_scale=2.0, bounds=POSITIVE)


@family
def star_in_a_single_precision_image(rng):
    """A round spot rendered in float32, sometimes with `epsfcn` raised to match."""

    def image(p):
        height, row, column, width, sky = np.float32(p)
        distance = (rows - row) ** 2 + (columns - column) ** 2
        return height * np.exp(-distance / (2 * width**2)) + sky

    rows, columns = np.indices((15, 15), dtype=np.float32)
    counts = np.float32(rng.poisson(image(rng.uniform([300, 5, 5, 1, 20], [5e3, 9, 9, 2.5, 200]))))
    x0 = [np.ptp(counts), *np.unravel_index(counts.argmax(), counts.shape), 2, np.median(counts)]
    keywords = pick(rng, {}, {"epsfcn": 1e-6})
    return leastsq(lambda p: (image(p) - counts).ravel(), np.array(x0, dtype=float), **keywords)
