/* The vector kernels of one instruction set. kernels.c is compiled once for each. */
#ifndef LMX_KERNELS_H
#define LMX_KERNELS_H

#include <stddef.h>

/* The first eight are the machine's opcodes. A reversed operation exchanges its operands. */
enum {
    LMX_ADD, LMX_SUBTRACT, LMX_MULTIPLY, LMX_DIVIDE, LMX_CHAIN, LMX_LESS, LMX_LESS_EQUAL, LMX_EQUAL,
    LMX_BINARIES,
    LMX_FUSIBLES = LMX_LESS,
    LMX_REVERSED_SUBTRACT = LMX_FUSIBLES, LMX_REVERSED_DIVIDE, LMX_SECONDS
};

/* For n entries of up to three operands. Bit k of `singles` says that operand k is one number.
   `out` may be an operand, but not overlap one. An entry's bits do not depend on its position. */
typedef void (*lmx_pointwise)(ptrdiff_t n, double* out, const double* a, const double* b,
                              const double* c, int singles);

typedef struct {
    const char* name;
    lmx_pointwise pointwise;
} lmx_named;

typedef struct {
    const char* name;
    lmx_pointwise copy, where, power_slope, binary[LMX_BINARIES];
    lmx_pointwise once[LMX_FUSIBLES];               /* the same, for a single number */
    lmx_pointwise fused[LMX_FUSIBLES][LMX_SECONDS]; /* (a first b) second c, rounded twice */
    const lmx_named* functions;                     /* by their ufuncs' names, up to a NULL */

    /* Matrices are stored by columns, with m rows. */
    double (*dot)(const double* a, const double* b, ptrdiff_t n);
    double (*largest)(const double* a, ptrdiff_t n); /* magnitude; NaN does not count */
    void (*axpy)(double* y, double a, const double* x, ptrdiff_t n);
    /* y less each of four rows times its entry of a. */
    void (*subtract_four)(double* y, const double* a, const double** rows, ptrdiff_t n);
    /* axpy in double-double arithmetic, with the two parts of each vector apart. */
    void (*double_axpy)(double* high, double* low, double a_high, double a_low,
                        const double* x_high, const double* x_low, ptrdiff_t n);
    void (*weigh)(double* y, const double* weights, ptrdiff_t n); /* a zero gives zero */
    void (*exchange)(double* a, double* b, ptrdiff_t n);
    /* out = (a - b) - c, or a - b if c is NULL. It may be a. Returns the sum of its squares. */
    double (*difference)(double* out, const double* a, const double* b, const double* c,
                         ptrdiff_t n);
    void (*times)(ptrdiff_t m, ptrdiff_t n, const double* a, const double* x, double* y);
    void (*transposed_times)(ptrdiff_t m, ptrdiff_t n, const double* a, const double* x, double* y);
    /* The upper triangle of A'A, and A'r. */
    void (*gram)(ptrdiff_t m, ptrdiff_t n, const double* a, const double* r, double* gram,
                 double* gradient);
} lmx_kernels;

/* The k-th widest set that this processor runs, or NULL. The last is "portable". */
const lmx_kernels* lmx_instruction_set(int k);

#endif
