/* Pointwise arithmetic, alone and in pairs. Each operation rounds as NumPy's does. */
#include <float.h>

/* The formula is of x, y and z, the vectors of the operands. A single number is spread into memory
   and read again and again, so that one loop serves for any mixture of numbers and vectors. */
#define OPERAND(a, bit) \
    double a##_lanes[LANES]; \
    ptrdiff_t a##_step = LANES; \
    if (singles & bit) store(a##_lanes, spread(a[0])), a = a##_lanes, a##_step = 0;
#define READ(a) (part ? load_part(a, part) : load((a += a##_step) - a##_step))
#define KERNEL(name) \
    static void name(ptrdiff_t n, double* out, const double* a, const double* b, const double* c, \
                     int singles)
#define OF_ONE(name, formula) \
    KERNEL(name) { OPERAND(a, 1) EACH_VECTOR(n, vec x = READ(a); PUT(out, formula)) }
#define OF_TWO(name, formula) \
    KERNEL(name) { \
        OPERAND(a, 1) OPERAND(b, 2) \
        EACH_VECTOR(n, vec x = READ(a), y = READ(b); PUT(out, formula)) \
    }
#define OF_THREE(name, formula) \
    KERNEL(name) { \
        OPERAND(a, 1) OPERAND(b, 2) OPERAND(c, 4) \
        EACH_VECTOR(n, vec x = READ(a), y = READ(b), z = READ(c); PUT(out, formula)) \
    }

INLINE vec add(vec x, vec y) { return x + y; }
INLINE vec subtract(vec x, vec y) { return x - y; }
INLINE vec multiply(vec x, vec y) { return x * y; }
INLINE vec divide(vec x, vec y) { return x / y; }
INLINE vec chain(vec x, vec y) { return choose(equal(x, ZERO) | equal(y, ZERO), ZERO, x * y); }
INLINE vec reversed_subtract(vec x, vec y) { return y - x; }
INLINE vec reversed_divide(vec x, vec y) { return y / x; }

/* The C library's function, in the lanes that are not `usual`. */
static vec mended(vec found, int usual, vec x, vec y, double (*function)(double, double)) {
    double values[LANES], xs[LANES], ys[LANES];
    store(values, found), store(xs, x), store(ys, y);
    for (int k = 0; k < LANES; k++)
        if (!(usual >> k & 1)) values[k] = function(xs[k], ys[k]);
    return load(values);
}

/* The same, but not in the lanes beyond a `part`. */
INLINE vec unless_unusual(vec found, mask usual, ptrdiff_t part, vec x, vec y,
                          double (*function)(double, double)) {
    int lanes = (lanes_of(usual) | (part ? ALL_LANES << part : 0)) & ALL_LANES;
    return lanes == ALL_LANES ? found : mended(found, lanes, x, y, function);
}

INLINE mask is_normal(vec x) {
    return less_equal(spread(DBL_MIN), x) & less_equal(x, spread(DBL_MAX));
}

static double plain_power_slope(double x, double b) { return b != 0 ? b * pow(x, b - 1) : 0; }

/* b x^(b-1). Where x and the power are normal numbers, that spares a second `pow`. */
INLINE vec power_slope(vec x, vec b, vec power, ptrdiff_t part) {
    mask usual = is_normal(magnitude(power)) & is_normal(magnitude(x));
    return unless_unusual(b * (power / x), usual, part, x, b, plain_power_slope);
}

KERNEL(add_once) { *out = *a + *b; }
KERNEL(subtract_once) { *out = *a - *b; }
KERNEL(multiply_once) { *out = *a * *b; }
KERNEL(divide_once) { *out = *a / *b; }
KERNEL(chain_once) { *out = *a == 0 || *b == 0 ? 0 : *a * *b; }

OF_ONE(copy_all, x)
OF_ONE(absolute_all, magnitude(x))
OF_TWO(less_all, choose(less(x, y), ONE, ZERO))
OF_TWO(less_equal_all, choose(less_equal(x, y), ONE, ZERO))
OF_TWO(equal_all, choose(equal(x, y), ONE, ZERO))
OF_THREE(where_all, choose(equal(x, ZERO), z, y))
OF_THREE(power_slope_all, power_slope(x, y, z, part))

#define EACH_SECOND(DO, first) \
    DO(first, add) DO(first, subtract) DO(first, multiply) DO(first, divide) DO(first, chain) \
    DO(first, reversed_subtract) DO(first, reversed_divide)
#define EACH_FIRST(DO) DO(add) DO(subtract) DO(multiply) DO(divide) DO(chain)

#define DEFINE_PAIR(first, second) OF_THREE(first##_then_##second, second(first(x, y), z))
#define DEFINE_FIRST(first) OF_TWO(first##_all, first(x, y)) EACH_SECOND(DEFINE_PAIR, first)
EACH_FIRST(DEFINE_FIRST)

#define LIST_PAIR(first, second) first##_then_##second,
#define LIST_PAIRS(first) {EACH_SECOND(LIST_PAIR, first)},
#define LIST_FIRST(first) first##_all,
