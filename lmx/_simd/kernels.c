/* The table of one instruction set, which the macro LMX_SET names. */
#if defined(__GNUC__) && !defined(__OPTIMIZE__)
#error "The vector kernels must be optimised. Take -O0 out of CFLAGS."
#endif

#include "kernels.h"

#include "lanes.h"

#include "algebra.h"
#include "arithmetic.h"
#if defined(HAS_FUSED) /* without which NumPy's own loops serve */
#include "elementary.h"
#endif

static const lmx_named functions[] = {
    {"absolute", absolute_all},
#if defined(HAS_FUSED)
    {"exp", exp_all},   {"log", log_all}, {"power", power_all}, {"sin", sin_all},   {"cos", cos_all},
    {"tanh", tanh_all}, {"erf", erf_all}, {"erfc", erfc_all},   {"sqrt", sqrt_all},
#endif
    {NULL, NULL},
};

#define QUOTED(name) #name
#define TABLE(set) const lmx_kernels lmx_##set
#define NAMED(MACRO, set) MACRO(set)

NAMED(TABLE, LMX_SET) = {
    .name = NAMED(QUOTED, LMX_SET),
    .copy = copy_all,
    .where = where_all,
    .power_slope = power_slope_all,
    .binary = {EACH_FIRST(LIST_FIRST) less_all, less_equal_all, equal_all},
    .once = {add_once, subtract_once, multiply_once, divide_once, chain_once},
    .fused = {EACH_FIRST(LIST_PAIRS)},
    .functions = functions,
    .dot = dot,
    .largest = largest,
    .axpy = axpy,
    .subtract_four = subtract_four,
    .double_axpy = double_axpy,
    .weigh = weigh,
    .exchange = exchange,
    .difference = difference,
    .times = times,
    .transposed_times = transposed_times,
    .gram = gram,
};
