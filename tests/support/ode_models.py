"""Models that integrate, in the styles that people write. Each takes SciPy's tolerances first."""

import math
import types

import numpy as np
import scipy.integrate
import scipy.sparse as sp
from scipy import integrate as si
from scipy import interpolate, stats
from scipy.integrate import odeint, solve_ivp
from scipy.integrate import odeint as integrate_it

STYLES = {}
T = np.linspace(0, 10, 21)


def style(*truth, t=T):
    def register(model):
        STYLES[model.__name__] = model, t, np.array(truth, float)
        return model

    return register


def predators(z, _, a, b):
    prey, hunters = z
    return [a * prey - b * prey * hunters, 0.1 * prey * hunters - 0.4 * hunters]


@style(1.1, 0.4, 10)
def with_args(tol, t, a, b, prey):
    return integrate_it(predators, [prey, 5], t, (a, b), **tol)[:, 0]


@style(0.5, 3)
def scalar_and_time_first(tol, t, k, y0):
    return scipy.integrate.odeint(lambda s, y: math.sin(s) - k * y, y0, t, tfirst=True, **tol)[:, 0]


@style(0.5, 2)
def imported_within(tol, t, k, w):
    from scipy.integrate import odeint as own

    def change(y, _):
        rates = np.zeros(2)
        rates[0], rates[1] = y[1], -(w**2) * np.sin(y[0]) - k * y[1]
        return rates

    y, notes = own(change, np.array([1, 0]), t, full_output=True, **tol)
    assert notes["message"] == "Integration successful."
    return y.T[0]


@style(0.3, 0.7)
def by_a_matrix(tol, t, k1, k2):
    a = np.array([[-k1, 0, 0], [k1, -k2, 0], [0, k2, 0]])
    solution = si.solve_ivp(lambda _, y: a @ y, [0, 10], [1, 0, 0], "Radau", t, **tol)
    if not solution.success:
        raise RuntimeError(solution.message)
    return solution.y[1]


MIXING = np.random.default_rng(0).normal(size=(24, 24)) / 5


@style(1.5, 0.8)
def by_a_full_matrix(tol, t, loss, gain):
    def change(y, _):
        return gain * MIXING @ np.tanh(y) - loss * y + 1

    return odeint(change, np.zeros(24), t, **tol)[:, 3]


@style(0.3, 0.7)
def dense_output(tol, t, k, shift):
    solution = solve_ivp(lambda _, y: -k * y**2, (-2, 12), [3.0], dense_output=True, **tol)
    return solution.sol(t[::-1] - shift)[0] + solution.sol(5.0)[0]


@style(0.3, 2.2)
def backwards(tol, t, k, last):
    def change(s, y):
        return [np.cos(s) * (s > 4.2) - k * y[0]]

    return solve_ivp(change, (10, 0), [last], t_eval=t[::-1], max_step=0.5, **tol)["y"][0]


@style(0.3, 1.3, t=T + 1)
def times_that_move(tol, t, pace, begin):
    times = np.concatenate([[begin - 1], pace * t + 0.5])
    return odeint(lambda y, s: s - y**2, 1.0, times, **tol)[1:, 0]


@style(1.2, 0.3, t=np.linspace(0, 23.5, 48))
def doses_one_after_another(tol, t, ka, ke):
    def change(_, y):
        return [-ka * y[0], ka * y[0] - ke * y[1]]

    y, pieces = np.zeros(2), []
    for k in range(4):
        y, span = y + [10, 0], (6 * k, 6 * k + 6)
        pieces.append(solve_ivp(change, span, y, t_eval=t[12 * k : 12 * k + 12], **tol).y[1])
        y = solve_ivp(change, span, y, **tol).y[:, -1]
    return np.concatenate(pieces)


@style(0.4, 1.3, 2.1)
def infusion_with_a_lag(tol, t, k, lag, length):
    def change(y, s):
        rate = 0
        if lag <= s < lag + length:
            rate = 5 / length
        return rate - k * y

    return odeint(change, 0, t, hmax=0.5, **tol).ravel()


@style(0.4, 2.93, 0.77)
def periodic_pulses(tol, t, k, period, length):
    return odeint(lambda y, s: (s % period < length) - k * y, 0, t, hmax=0.1, **tol).ravel()


@style(0.4, 5.2)
def a_narrow_smooth_pulse(tol, t, k, centre):
    def change(y, s):
        return stats.norm.pdf(s, centre, 0.01) - k * y

    # SciPy would step over it; the script's own limit is lifted where lmx is tested.
    return odeint(change, 0, t, hmax=0.01 if tol else 0, **tol).ravel()


@style(0.3, 4.1, 0.9)
def a_threshold_in_the_state(tol, t, k, level, later):
    def change(_, y):
        return [1.0, (-k if y[0] + y[1] < level else -later) * y[1]]

    return solve_ivp(change, (0, 10), [0, 1], "DOP853", t, **tol).y[1]


@style(0.7, 3.0)
def a_tank_that_empties(tol, t, k, full):
    return odeint(lambda y, _: [-k * (y[0] > 0), y[0]], [full, 0], t, **tol)[:, 1]


INPUT = interpolate.interp1d(T, np.cos(T) ** 2, "previous", fill_value="extrapolate")
SMOOTH_INPUT = interpolate.CubicSpline(T, np.sin(T))


@style(0.7, 2.0)
def tabulated_inputs(tol, t, k, gain):
    def change(y, s):
        return gain * INPUT(s) + SMOOTH_INPUT(s) + np.interp(s - k, T, T % 3) - k * max(y[0], 0.2)

    return odeint(change, 0, t, mxstep=9999, **tol)[:, 0]


@style(2.0, 0.2)
def complex_amplitudes(tol, t, rabi, loss):
    def change(_, c):
        return -0.5j * rabi * c[::-1] - np.array([0, loss + 1j]) * c

    return abs(solve_ivp(change, (0, 10), [1 + 0j, 0], t_eval=t, **tol).y[1]) ** 2


@style(0.7, 2.0)
def vectorized(tol, t, k, w):
    def change(_, y):
        return np.vstack([y[1, :], -w * y[0, :] - k * y[1, :]])

    return solve_ivp(change, (0, 10), [1, 0], "BDF", t, vectorized=True, **tol).y[0]


@style(2e5, 0.3)
def in_moles(tol, t, on, off):
    def change(y, _):
        rate = on * y[0] * y[1] - off * y[2]
        return -rate, -rate, rate

    tol = tol and {"rtol": tol["rtol"], "atol": 1e-6 * tol["atol"]}
    return 1e6 * odeint(change, [1e-6, 2e-6, 0], t, **tol)[:, 2]


@style(2e-9, 0.5)
def small_and_from_nothing(tol, t, source, k):
    tol = tol and {"rtol": tol["rtol"], "atol": 1e-9 * tol["atol"]}
    return odeint(lambda y, s: source * np.cos(3 * s) ** 2 - k * y, 0, t, **tol)[:, 0]


@style(30, 1.5, t=np.linspace(0, 20, 21))
def stiff_oscillator(tol, t, mu, y0):
    def change(_, y):
        return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

    return solve_ivp(change, (0, 20), [y0, 0], "LSODA", t, jac=None, **tol).y[0]


LAPLACIAN = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(40, 40)).tocsr() * 1600
IDENTITY = sp.eye_array(40, format="csr")


@style(0.05, 0.8)
def reaction_and_diffusion(tol, t, spread, growth):
    def change(u, _):
        return spread * (LAPLACIAN @ u) + growth * u * (1 - u)

    return odeint(change, np.exp(-(np.arange(40.0) ** 2) / 9), t, ml=1, mu=1, **tol).mean(axis=1)


@style(0.05, 0.8)
def a_sparse_matrix_of_parameters(tol, t, spread, loss):
    matrix = spread * LAPLACIAN - IDENTITY * loss
    return odeint(lambda u, _: matrix @ u, np.ones(40), t / 5, **tol)[:, 9]


@style(3.0, 1.2)
def a_trace_beside_a_bulk(tol, t, k, source):
    tol = tol and {"rtol": tol["rtol"], "atol": 1e-15 * tol["atol"]}
    return odeint(lambda y, _: [-y[0] / 99, 1e-15 * source - k * y[1]], [1, 0], t, **tol)[:, 1]


@style(0.5, 0.25, t=np.linspace(0, 500, 60))
def a_second_wave(tol, t, rate, recovery):
    def change(y, s):
        cases = rate * (0.1 if 20 < s < 220 else 1) * y[0] * y[1]
        return [-cases, cases - recovery * y[1]]

    tol = tol and {"rtol": tol["rtol"], "atol": 1e-40, "mxstep": 9999}
    return odeint(change, [1, 1e-5], t, **tol)[:, 1]


@style(0.01, 5.0, t=np.linspace(0, 24, 25))
def a_peak_detector(tol, t, leak, gain):
    def change(y, s):
        return gain * np.maximum(np.sin(s) - y, 0) - leak * y

    return odeint(change, 1, t, hmax=0.02 if tol else 0, mxstep=9999, **tol)[:, 0]


@style(9.7, 8.0)
def latent_heat(tol, t, power, latent):
    def change(y, _):
        return power / np.interp(y, [0, 40, 41, 42, 100], [1, 1, latent, 1, 1])

    return odeint(change, 0, t, hmax=0.01 if tol else 0, mxstep=9999, **tol)[:, 0]


@style(0.1, 0.62)
def a_sawtooth_and_a_late_table(tol, t, k, lag):
    def change(y, s):
        return np.arctan2(np.sin(s / lag), np.cos(s / lag)) + INPUT(s + lag) - k * y

    return odeint(change, 1, t, mxstep=9999, **tol)[:, 0]


@style(0.01, 0.8, t=T / 10)
def spectral(tol, t, spread, growth):
    def change(u, _):
        return np.fft.irfft(-spread * np.arange(9) ** 2 * np.fft.rfft(u)) + growth * np.sin(u)

    return odeint(change, np.arange(16.0) % 3, t, **tol)[:, 2]


class Reactor:
    def __init__(self, volume):
        self.volume = volume

    def change(self, y, _, k):
        return [float(1 - y[0]) / self.volume - k * y[0] ** 2]

    def run(self, t, k, y0, tol):
        return odeint(self.change, [y0], t, args=(k,), **tol)


PLANT = types.SimpleNamespace(reactor=Reactor(2.0))


@style(0.7, 2.0)
def through_objects(tol, t, k, y0):
    return PLANT.reactor.run(t, k, y0, tol)[:, 0]


@style(0.7, 2.0)
def with_a_branch_and_constants(tol, t, k, y0):
    def hits(_, y):
        return y[0] - 0.5

    fixed = solve_ivp(lambda _, y: -y, (0, 10), [1], events=hits, rtol=1e-10, atol=1e-12)
    change = (lambda y, _: -k * y) if k > 0 else (lambda y, _: y * y)
    return odeint(change, y0, t, **tol)[:, 0] + fixed.t_events[0][0]
