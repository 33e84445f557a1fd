"""Chemical equilibria as people write them: mass action beside balances, with traces at 1e-14."""

import zlib
from typing import NamedTuple

import numpy as np

WATER = 1e-14


def _decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


# Each gives the terms of its equations, and the start that the amounts suggest.


def weak_acid(rng):
    total, ka = _decades(rng, -4, 0), _decades(rng, -10, -2)

    def terms(h, oh, acid, anion):
        return [h * oh, -WATER], [h * anion, -ka * acid], [acid, anion, -total], [h, -oh, -anion]

    return terms, [1e-7, 1e-7, total, 0]


def buffer(rng):
    acids, salt, ka = _decades(rng, -3, 0), _decades(rng, -3, 0), _decades(rng, -10, -3)

    def terms(h, oh, acid, anion):
        mass, charge = [acid, anion, -acids - salt], [h, salt, -oh, -anion]
        return [h * oh, -WATER], [h * anion, -ka * acid], mass, charge

    return terms, [1e-7, 1e-7, acids, salt]


def triprotic_salt(rng):
    total, sodium = _decades(rng, -3, -0.5), rng.choice([1, 2])
    k1, k2, k3 = _decades(rng, [-3.5, -7.5, -12.5], [-2, -4.5, -9])

    def terms(h, oh, a0, a1, a2, a3):
        steps = [h * a1, -k1 * a0], [h * a2, -k2 * a1], [h * a3, -k3 * a2]
        charge = [h, sodium * total, -oh, -a1, -2 * a2, -3 * a3]
        return [h * oh, -WATER], *steps, [a0, a1, a2, a3, -total], charge

    return terms, [1e-7, 1e-7, *(total * (np.arange(4) == sodium))]


def two_acids_and_a_base(rng):
    (first, second, bases), (k1, k2, kb) = _decades(rng, -3, 0, 3), _decades(rng, -9, -3, 3)

    def terms(h, oh, ha, a, hb, b, n, nh):
        laws = [h * oh, -WATER], [h * a, -k1 * ha], [h * b, -k2 * hb], [nh * oh, -kb * n]
        return *laws, [ha, a, -first], [hb, b, -second], [n, nh, -bases], [h, nh, -oh, -a, -b]

    return terms, [1e-7, 1e-7, first, 0, second, 0, bases, 0]


def metal_and_ligand(rng):
    metal, k1, k2 = _decades(rng, -6, -2), _decades(rng, 3, 9), _decades(rng, 2, 6)
    ligand = metal * _decades(rng, 0.4, 2)

    def terms(m, free, one, two):
        laws = [k1 * m * free, -one], [k2 * one * free, -two]
        return *laws, [m, one, two, -metal], [free, one, 2 * two, -ligand]

    return terms, [metal, ligand, 0, 0]


def sparing_salt(rng):
    product, added = _decades(rng, -18, -8), _decades(rng, -4, -1)

    def terms(cation, anion):
        return [cation * anion**2, -product], [anion, -2 * cation, -added]

    return terms, [1e-4, added]


def dissociating_gas(rng):
    k1, k2, pressure = _decades(rng, -16, -4), _decades(rng, -20, -6), _decades(rng, -1, 2)

    def terms(water, hydrogen, oxygen, radical):
        first = [hydrogen**2 * oxygen, -k1 * water**2]
        second = [radical**2 * hydrogen, -k2 * water**2]
        atoms = [2 * hydrogen, -4 * oxygen, -radical]
        return first, second, atoms, [water, hydrogen, oxygen, radical, -pressure]

    return terms, pressure * np.array([1, 1e-2, 1e-2, 1e-2])


KINDS = (
    weak_acid,
    buffer,
    triprotic_salt,
    two_acids_and_a_base,
    metal_and_ligand,
    sparing_salt,
    dissociating_gas,
)


class System(NamedTuple):
    """One equilibrium, with a unit for each equation and for each unknown."""

    terms: object
    x0: np.ndarray
    row_units: np.ndarray
    units: np.ndarray

    def fun(self, x):
        return np.array([sum(row) for row in self.terms(*(x / self.units))]) * self.row_units

    def error(self, x):
        """The largest imbalance of an equation, as a fraction of its own terms."""
        with np.errstate(all="ignore"):
            return np.max([abs(sum(r)) / sum(map(abs, r)) for r in self.terms(*(x / self.units))])


def draw(kind, seed, spread=0):
    """The same system on every machine, in units that differ by up to 10**spread."""
    rng = np.random.default_rng([zlib.crc32(kind.__name__.encode()), seed])
    terms, x0 = kind(rng)
    row_units, units = _decades(rng, -spread, spread, (2, len(x0)))
    return System(terms, x0 * units, row_units, units)
