/* Elementary functions, by range reduction and a polynomial, with fused multiply-adds.

   Each is within 2 ulp, and erfc within 4. An argument that is rare in a model, such as an angle
   above 1e9 or a negative base, goes to the C library, which also settles the special values. */
#include "polynomials.h"

#define ROUNDER 0x1.8p52 /* a sum with this is whole, and has that integer in its lowest bits */
#define LOG2_E 0x1.71547652b82fep0
#define LN2_HIGH 0x1.62e42fee00000p-1 /* its product with an exponent is exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define TWO_OVER_PI 0x1.45f306dc9c883p-1
#define HALF_PI_HIGH 0x1.921fb54442d18p0
#define HALF_PI_MIDDLE 0x1.1a62633145c07p-54
#define HALF_PI_LOW -0x1.f1976b7ed8fbcp-110
#define TWO_THIRDS_HIGH 0x1.5555555555555p-1
#define TWO_THIRDS_LOW 0x1.5555555555555p-55
#define ROOT_HALF_BITS 0x3fe6a09e667f3bcdULL
#define SIGN_BIT 0x8000000000000000ULL

#define LARGEST_ANGLE 1e9    /* for which three parts of pi are enough */
#define EXP_IS_SETTLED 760.0 /* beyond which it is zero or infinite */
#define POW_IS_NORMAL 700.0  /* of its logarithm */
#define TANH_SERIES_END 0.75
#define ERFC_IS_ZERO 26.641747557046327 /* beyond which SciPy's is */

typedef struct { vec high, low; } twofold;

INLINE vec horner(vec x, const double* terms, int count) {
    vec sum = spread(terms[0]);
    UNROLLED for (int k = 1; k < count; k++) sum = fused(sum, x, spread(terms[k]));
    return sum;
}
#define POLYNOMIAL(x, terms) horner(x, terms, sizeof terms / sizeof(double))

INLINE vec at_most(vec x, double limit) { return choose(less(spread(limit), x), spread(limit), x); }
INLINE vec times_sign_of(vec x, vec other) { return (vec)((bits)x ^ ((bits)other & SIGN_BIT)); }

/* x 2^k for a whole k, rounded once. */
INLINE vec scaled(vec x, vec k) {
#if defined(LMX_AVX512)
    return _mm512_scalef_pd(x, k);
#else
    vec half = fused(k, spread(0.5), spread(ROUNDER + 1023)); /* so that both factors are normal */
    vec rest = (k + (ROUNDER + 2046)) - (half - ROUNDER);
    return x * (vec)((bits)half << 52) * (vec)((bits)rest << 52);
#endif
}

INLINE twofold product(vec a, vec b) { return (twofold){a * b, fused(a, b, -(a * b))}; }
INLINE twofold ordered_sum(vec large, vec small) {
    return (twofold){large + small, (large - (large + small)) + small};
}

INLINE vec exp_of(vec x) {
    x = at_most(choose(less(x, spread(-EXP_IS_SETTLED)), spread(-EXP_IS_SETTLED), x), EXP_IS_SETTLED);
    vec k = fused(x, spread(LOG2_E), spread(ROUNDER)) - ROUNDER;
    vec r = fused(k, spread(-LN2_LOW), fused(k, spread(-LN2_HIGH), x));
    return scaled(fused(fused(POLYNOMIAL(r, EXP_TERMS), r, ONE), r, ONE), k);
}

/* exp(x) = fraction 2^k, so accurately that a power such as 10^2 comes out whole. */
INLINE vec fine_exp(twofold x, vec* k) {
    *k = fused(x.high, spread(LOG2_E), spread(ROUNDER)) - ROUNDER;
    twofold r = ordered_sum(fused(*k, spread(-LN2_HIGH), x.high), fused(*k, spread(-LN2_LOW), x.low));
    twofold head = ordered_sum(ONE, r.high);
    vec low = fused(r.low, head.high, head.low);
    return head.high + fused(r.high * r.high, POLYNOMIAL(r.high, EXP_TERMS), low);
}

/* The f of a normal x = 2^k (1 + f), where 1 + f is within a factor of the root of two from one. */
INLINE vec log_argument(vec x, vec* k) {
    bits exponent = ((bits)x + ((bits)ONE - ROOT_HALF_BITS)) >> 52;
    *k = (vec)(exponent + (bits)spread(ROUNDER)) - (ROUNDER + 1023);
    return (vec)((bits)x + (bits)ONE - (exponent << 52)) - 1;
}

static double plain_log(double x, double unused) { return log(x); }

/* With s = f / (2 + f), log(1 + f) = 2 atanh(s), and 2 s = f - s f. */
INLINE vec log_of(vec x, ptrdiff_t part) {
    vec k, f = log_argument(x, &k), s = f / (f + 2), z = s * s, half_square = 0.5 * f * f;
    vec small = fused(s, fused(z, POLYNOMIAL(z, LOG_TERMS), half_square), k * LN2_LOW);
    vec found = fused(k, spread(LN2_HIGH), f - (half_square - small));
    return unless_unusual(found, is_normal(x), part, x, x, plain_log);
}

/* To about 65 bits, since a power multiplies its error by up to 700. */
INLINE twofold fine_log(vec x) {
    vec k, f = log_argument(x, &k), inverse = 1 / (f + 2), s = f * inverse;
    vec s_low = fused(-s, f, fused(s, spread(-2), f)) * inverse;
    twofold z = product(s, s), cube = product(z.high, s);
    cube.low = fused(z.low, s, cube.low);
    twofold factor = ordered_sum(spread(TWO_THIRDS_HIGH), z.high * POLYNOMIAL(z.high, FINE_LOG_TERMS));
    twofold tail = product(cube.high, factor.high);
    tail.low = fused(cube.low, factor.high, fused(cube.high, factor.low + TWO_THIRDS_LOW, tail.low));
    twofold first = ordered_sum(k * LN2_HIGH, s + s), second = ordered_sum(first.high, tail.high);
    vec slope = fused(fused(z.high, z.high, z.high), spread(2), spread(2));
    vec low = fused(k, spread(LN2_LOW), fused(s_low, slope, tail.low)) + (first.low + second.low);
    return ordered_sum(second.high, low);
}

INLINE vec power_of(vec x, vec y, ptrdiff_t part) {
    twofold logarithm = fine_log(x), exponent = product(logarithm.high, y);
    exponent.low = fused(logarithm.low, y, exponent.low);
    vec k, fraction = fine_exp(exponent, &k);
    mask usual = is_normal(x) & less(magnitude(exponent.high), spread(POW_IS_NORMAL));
    return unless_unusual(scaled(fraction, k), usual, part, x, y, pow);
}

/* sin(x + quarters pi / 2) for x >= 0, after the reduction of Cody and Waite. */
INLINE vec turned_sine(vec x, int quarters) {
    vec rounded = fused(x, spread(TWO_OVER_PI), spread(ROUNDER)), k = rounded - ROUNDER;
    twofold middle = product(k, spread(-HALF_PI_MIDDLE));
    twofold rest = ordered_sum(fused(k, spread(-HALF_PI_HIGH), x), middle.high);
    vec r = rest.high, low = fused(k, spread(-HALF_PI_LOW), rest.low + middle.low);
    vec z = r * r, sine = r + fused(z * r, POLYNOMIAL(z, SIN_TERMS), low);
    vec cosine = 1 + fused(z, fused(z, POLYNOMIAL(z, COS_TERMS), spread(-0.5)), -r * low);
    bits quadrant = (bits)rounded + quarters;
    mask is_odd = less(times_sign_of(ONE, (vec)(quadrant << 63)), ZERO);
    return times_sign_of(choose(is_odd, cosine, sine), (vec)(quadrant << 62));
}

static double plain_sin(double x, double unused) { return sin(x); }
static double plain_cos(double x, double unused) { return cos(x); }

INLINE vec sin_of(vec x, ptrdiff_t part) {
    mask usual = less(magnitude(x), spread(LARGEST_ANGLE));
    vec found = times_sign_of(turned_sine(magnitude(x), 0), x);
    return unless_unusual(found, usual, part, x, x, plain_sin);
}

INLINE vec cos_of(vec x, ptrdiff_t part) {
    mask usual = less(magnitude(x), spread(LARGEST_ANGLE));
    return unless_unusual(turned_sine(magnitude(x), 1), usual, part, x, x, plain_cos);
}

INLINE vec tanh_of(vec x) {
    vec a = magnitude(x), z = a * a, near = fused(z * a, POLYNOMIAL(z, TANH_TERMS), a);
    vec far = 1 - 2 / (exp_of(a + a) + 1);
    return times_sign_of(choose(less(a, spread(TANH_SERIES_END)), near, far), x);
}

/* For x >= 0, in the form of Shepherd and Laframboise (1981). */
INLINE vec positive_erfc(vec x) {
    x = at_most(x, ERFC_IS_ZERO);
    vec inverse = 1 / (x + 4), t = (x - 4) * inverse;
    t = fused(fused(-t, x, fused(t + 1, spread(-4), x)), inverse, t);
    vec k, fraction = fine_exp(product(x, -x), &k), p = POLYNOMIAL(t, ERFC_TERMS);
    vec part = 1 / fused(x, spread(2), ONE), ratio = fused(p, part, part);
    vec ratio_low = (fused(ratio, -2 * x, ONE) + (p - ratio)) * part;
    return scaled(fused(ratio, fraction, ratio_low * fraction), k);
}

INLINE vec erf_of(vec x) {
    vec a = magnitude(x), found = fused(a, POLYNOMIAL(a * a, ERF_TERMS), a);
    mask is_near = less(a, ONE);
    if (lanes_of(is_near) != ALL_LANES) found = choose(is_near, found, 1 - positive_erfc(a));
    return times_sign_of(found, x);
}

INLINE vec erfc_of(vec x) {
    vec found = choose(less(spread(ERFC_IS_ZERO), x), ZERO, positive_erfc(magnitude(x)));
    return choose(less(x, ZERO), 2 - found, found);
}

OF_ONE(exp_all, exp_of(x))
OF_ONE(log_all, log_of(x, part))
OF_TWO(power_all, power_of(x, y, part))
OF_ONE(sin_all, sin_of(x, part))
OF_ONE(cos_all, cos_of(x, part))
OF_ONE(tanh_all, tanh_of(x))
OF_ONE(erf_all, erf_of(x))
OF_ONE(erfc_all, erfc_of(x))
OF_ONE(sqrt_all, root(x))
