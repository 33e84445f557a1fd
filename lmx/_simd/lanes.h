/* A vector of LANES doubles, and what the instruction sets do differently with it.

   Arithmetic is written with C's operators, through the vector types of GCC and Clang. With any
   other compiler a vector is one double. Nothing is contracted: only `fused` rounds once. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(LMX_AVX512)
#include <immintrin.h>
#define LANES 8
#elif defined(LMX_AVX2)
#include <immintrin.h>
#define LANES 4
#elif defined(LMX_NEON)
#include <arm_neon.h>
#define LANES 2
#elif defined(__GNUC__) && !defined(LMX_SCALAR)
#define LANES 2
#else
#define LANES 1
#endif
#if defined(LMX_AVX512) || defined(LMX_AVX2) || defined(LMX_NEON)
#define HAS_FUSED 1
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
#else
#define INLINE static __forceinline
#define UNROLLED
#endif

#if LANES > 1
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
INLINE vec magnitude(vec a) { return (vec)((bits)a & INT64_MAX); }
#else
typedef double vec;
INLINE vec magnitude(vec a) { return fabs(a); }
#endif

INLINE vec spread(double a) { return a - (vec){0}; }
INLINE vec load(const double* a) { vec v; memcpy(&v, a, sizeof v); return v; }
INLINE void store(double* a, vec v) { memcpy(a, &v, sizeof v); }

/* A `mask` is a truth in each lane. `load_part` reads n < LANES entries, and fills up with zeros. */
#if defined(LMX_AVX512)
typedef __mmask8 mask;
INLINE mask less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask less_equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE mask equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vec choose(mask m, vec a, vec b) { return _mm512_mask_blend_pd(m, b, a); }
INLINE int lanes_of(mask m) { return m; }
INLINE vec load_part(const double* a, ptrdiff_t n) { return _mm512_maskz_loadu_pd((1 << n) - 1, a); }
INLINE void store_part(double* a, vec v, ptrdiff_t n) { _mm512_mask_storeu_pd(a, (1 << n) - 1, v); }
INLINE double total(vec v) { return _mm512_reduce_add_pd(v); }
INLINE vec fused(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vec root(vec a) { return _mm512_sqrt_pd(a); }
#elif LANES > 1
typedef bits mask;
INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask less_equal(vec a, vec b) { return (mask)(a <= b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }
#if defined(LMX_AVX2)
INLINE vec choose(mask m, vec a, vec b) { return _mm256_blendv_pd(b, a, (vec)m); }
INLINE int lanes_of(mask m) { return _mm256_movemask_pd((vec)m); }
INLINE vec load_part(const double* a, ptrdiff_t n) {
    return _mm256_maskload_pd(a, _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), (__m256i){0, 1, 2, 3}));
}
INLINE void store_part(double* a, vec v, ptrdiff_t n) { /* a masked store is slow on AMD's Zen */
    a[0] = v[0];
    if (n > 1) a[1] = v[1];
    if (n > 2) a[2] = v[2];
}
INLINE double total(vec v) { return (v[0] + v[2]) + (v[1] + v[3]); }
INLINE vec fused(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vec root(vec a) { return _mm256_sqrt_pd(a); }
#else
INLINE vec choose(mask m, vec a, vec b) { return (vec)((m & (bits)a) | (~m & (bits)b)); }
INLINE int lanes_of(mask m) { return (int)((m[0] & 1) | (m[1] & 2)); }
INLINE vec load_part(const double* a, ptrdiff_t n) { return (vec){a[0], 0}; }
INLINE void store_part(double* a, vec v, ptrdiff_t n) { a[0] = v[0]; }
INLINE double total(vec v) { return v[0] + v[1]; }
#if defined(LMX_NEON)
INLINE vec fused(vec a, vec b, vec c) {
    return (vec)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
}
INLINE vec root(vec a) { return (vec)vsqrtq_f64((float64x2_t)a); }
#endif
#endif
#else
typedef int mask;
INLINE mask less(vec a, vec b) { return a < b; }
INLINE mask less_equal(vec a, vec b) { return a <= b; }
INLINE mask equal(vec a, vec b) { return a == b; }
INLINE vec choose(mask m, vec a, vec b) { return m ? a : b; }
INLINE int lanes_of(mask m) { return m; }
INLINE vec load_part(const double* a, ptrdiff_t n) { return 0; }
INLINE void store_part(double* a, vec v, ptrdiff_t n) {}
INLINE double total(vec v) { return v; }
#endif

/* For sums whose rounding is free. */
#if defined(HAS_FUSED)
INLINE vec plus_product(vec sum, vec a, vec b) { return fused(a, b, sum); }
#else
INLINE vec plus_product(vec sum, vec a, vec b) { return sum + a * b; }
#endif
#define ADD_PRODUCT(sum, a, b) ((sum) = plus_product(sum, a, b))

#define ALL_LANES ((1 << LANES) - 1)
#define ZERO spread(0)
#define ONE spread(1)

/* Run the statements for each vector of n entries. In them, GET and PUT reach the vector at i. */
#define EACH_VECTOR(n, ...) \
    { \
        ptrdiff_t i = 0; \
        for (; i + LANES <= (n); i += LANES) { const ptrdiff_t part = 0; __VA_ARGS__; } \
        if (i < (n)) { const ptrdiff_t part = (n) - i; __VA_ARGS__; } \
    }
#define GET(a) (part ? load_part((a) + i, part) : load((a) + i))
#define PUT(a, v) (part ? store_part((a) + i, v, part) : store((a) + i, v))
