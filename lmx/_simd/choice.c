/* Finding the instruction sets that the build has, and the processor and the system support. */
#include "kernels.h"

extern const lmx_kernels lmx_portable, lmx_avx2, lmx_avx512, lmx_neon;

const lmx_kernels* lmx_instruction_set(int k) {
    const lmx_kernels* found[4];
    int count = 0;
#if defined(LMX_HAS_AVX512)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &lmx_avx512;
#endif
#if defined(LMX_HAS_AVX2)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) found[count++] = &lmx_avx2;
#endif
#if defined(LMX_HAS_NEON)
    found[count++] = &lmx_neon;
#endif
    found[count++] = &lmx_portable;
    return 0 <= k && k < count ? found[k] : NULL;
}
