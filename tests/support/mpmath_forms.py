"""The functions of NumPy and SciPy in mpmath's arithmetic, by the names of their ufuncs."""

import functools
import operator

import mpmath as mp

SAME_NAME = (
    "exp expm1 log log10 log1p sin cos tan sinh cosh tanh sqrt hypot erf erfc erfi erfinv gamma "
    "rgamma loggamma beta ellipk ellipe hyp0f1 hyp1f1 hyp2f1 hyperu hankel1 hankel2 agm powm1 "
    "elliprc elliprd elliprf radians degrees"
).split()


def faddeeva(z):
    return mp.exp(-z * z) * mp.erfc(-1j * z)


def voigt(x, sigma, gamma):
    return faddeeva((x + 1j * gamma) / (sigma * mp.sqrt(2))).real / (sigma * mp.sqrt(2 * mp.pi))


def normal(x):
    return mp.erfc(-x / mp.sqrt(2)) / 2


def log_normal(x):
    return mp.log1p(-normal(-x)) if x.real > 0 else mp.log(normal(x))


def below(a, x):
    return mp.gammainc(a, 0, x, regularized=True)


def above(a, x):
    return mp.gammainc(a, x, regularized=True)


def incomplete_beta(a, b, x):
    return mp.betainc(a, b, 0, x, regularized=True)


def student(df, t):
    tail = incomplete_beta(df / 2, 0.5, df / (df + t * t)) / 2
    return 1 - tail if t > 0 else tail


def owens_t(h, a):
    def part(x):
        return mp.exp(-h * h * x * x / 2) / (1 + x * x)

    end = min(abs(a), 18 / abs(h))
    return mp.sign(a) * mp.exp(-h * h / 2) * mp.quad(part, [0, min(1, end), end]) / (2 * mp.pi)


def jacobi_functions(u, m):
    sn, cn, dn = (mp.ellipfun(kind, u, m).real for kind in ("sn", "cn", "dn"))
    turns = mp.nint(u / (2 * mp.ellipk(m)))
    return sn, cn, dn, mp.pi * turns + mp.atan(sn / cn)


def spherical(bessel):
    return lambda n, x: mp.sqrt(mp.pi / 2) / mp.sqrt(x) * bessel(n + 0.5, x)


def real_if_real(function):
    """For one that SciPy keeps real on its cut."""
    return lambda x: function(x) if isinstance(x, mp.mpc) else function(x).real


EXACT = {name: getattr(mp, name) for name in SAME_NAME} | {
    **{f"arc{name}": getattr(mp, f"a{name}") for name in "sin cos tan sinh cosh tanh".split()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "ldexp": lambda x, k: x * 2**k,
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "deg2rad": mp.radians,
    "rad2deg": mp.degrees,
    "radian": lambda d, m, s: mp.radians(d + m / 60 + s / 3600),
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "log2": lambda x: mp.log(x, 2),
    "logaddexp": lambda a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b))),
    "logaddexp2": lambda a, b: max(a, b) + mp.log1p(2 ** -abs(a - b)) / mp.ln2,
    "arctan2": mp.atan2,
    "erfcx": lambda x: faddeeva(1j * x),
    "erfcinv": lambda x: mp.erfinv(1 - x),
    "wofz": faddeeva,
    "dawsn": lambda x: mp.sqrt(mp.pi) / 2 * mp.exp(-x * x) * mp.erfi(x),
    "voigt_profile": voigt,
    "ndtr": normal,
    "log_ndtr": log_normal,
    "ndtri": lambda p: mp.sqrt(2) * mp.erfinv(2 * p - 1),
    "fresnel": lambda x: (mp.fresnels(x), mp.fresnelc(x)),
    "owens_t": owens_t,
    "gammaln": lambda x: mp.loggamma(x).real,
    "psi": mp.digamma,
    "_zeta": mp.zeta,
    "zetac": lambda x: mp.zeta(x) - 1,
    "poch": mp.rf,
    "binom": mp.binomial,
    "betaln": lambda a, b: mp.log(abs(mp.beta(a, b))),
    "gammainc": below,
    "gammaincc": above,
    "chdtr": lambda df, x: below(df / 2, x / 2),
    "chdtrc": lambda df, x: above(df / 2, x / 2),
    "betainc": incomplete_beta,
    "betaincc": lambda a, b, x: incomplete_beta(b, a, 1 - x),
    "stdtr": student,
    "expit": lambda x: 1 / (1 + mp.exp(-x)),
    "log_expit": lambda x: -mp.log1p(mp.exp(-x)),
    "logit": lambda x: mp.log(x / (1 - x)),
    "exprel": lambda x: mp.expm1(x) / x,
    "sindg": lambda x: mp.sinpi(x / 180),
    "cosdg": lambda x: mp.cospi(x / 180),
    "tandg": lambda x: mp.tan(mp.radians(x)),
    "cotdg": lambda x: mp.cot(mp.radians(x)),
    "cosm1": lambda x: mp.cos(x) - 1,
    "xlogy": lambda a, b: a * mp.log(b),
    "xlog1py": lambda a, b: a * mp.log1p(b),
    "entr": lambda x: -x * mp.log(x),
    "boxcox": lambda x, power: mp.powm1(x, power) / power,
    "exp1": mp.e1,
    "expi": mp.ei,
    "expn": mp.expint,
    "sici": lambda x: (mp.si(x), real_if_real(mp.ci)(x)),
    "shichi": lambda x: (mp.shi(x), real_if_real(mp.chi)(x)),
    "spence": lambda x: mp.polylog(2, 1 - x),
    "wrightomega": lambda z: mp.lambertw(mp.exp(z), int(mp.ceil(z.imag / (2 * mp.pi) - 0.5))),
    "_lambertw": lambda z, k, _: mp.lambertw(z, k),
    **{f"{kind}v": getattr(mp, f"bessel{kind}") for kind in "jyik"},
    **{
        f"{kind}{order}": functools.partial(getattr(mp, f"bessel{kind}"), order)
        for kind in "jyik"
        for order in (0, 1)
    },
    "yn": mp.bessely,
    "kn": mp.besselk,
    "i0e": lambda x: mp.besseli(0, x) * mp.exp(-abs(x)),
    "i1e": lambda x: mp.besseli(1, x) * mp.exp(-abs(x)),
    "k0e": lambda x: mp.besselk(0, x) * mp.exp(x),
    "k1e": lambda x: mp.besselk(1, x) * mp.exp(x),
    "ive": lambda n, x: mp.besseli(n, x) * mp.exp(-abs(x.real)),
    "kve": lambda n, x: mp.besselk(n, x) * mp.exp(x),
    **{f"_spherical_{kind}n": spherical(getattr(mp, f"bessel{kind}")) for kind in "jyi"},
    "struve": mp.struveh,
    "modstruve": mp.struvel,
    "airy": lambda x: (mp.airyai(x), mp.airyai(x, 1), mp.airybi(x), mp.airybi(x, 1)),
    "ellipj": jacobi_functions,
    "ellipkm1": lambda p: mp.ellipk(1 - p),
    "ellipkinc": mp.ellipf,
    "ellipeinc": mp.ellipe,
    "eval_legendre": mp.legendre,
    "eval_chebyt": mp.chebyt,
    "eval_chebyu": mp.chebyu,
    "eval_laguerre": lambda n, x: mp.laguerre(n, 0, x),
    "eval_genlaguerre": mp.laguerre,
    "eval_gegenbauer": mp.gegenbauer,
    "eval_jacobi": mp.jacobi,
    "eval_hermite": mp.hermite,
    "eval_hermitenorm": lambda n, x: mp.hermite(n, x / mp.sqrt(2)) / mp.sqrt(2) ** n,
}
