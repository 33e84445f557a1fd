/* Runs one vector kernel on the doubles of standard input, so that an emulator can run it too.

   driver                           lists the instruction sets
   driver SET pointwise NAME SINGLES   three operands of equal length, taken in pieces of 1 to 40
   driver SET algebra M N           a matrix, vectors r and w of length M, and one of length N */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

enum { MOST = 1 << 20, LONGEST_PIECE = 40, GUARD = 8 };
static double given[MOST], out[MOST];

static void put(const double* values, ptrdiff_t n) { fwrite(values, sizeof(double), n, stdout); }

static lmx_pointwise find(const lmx_kernels* set, const char* name) {
    int first, second;
    if (sscanf(name, "fused%d,%d", &first, &second) == 2) return set->fused[first][second];
    if (sscanf(name, "binary%d", &first) == 1) return set->binary[first];
    if (sscanf(name, "once%d", &first) == 1) return set->once[first];
    if (!strcmp(name, "copy")) return set->copy;
    if (!strcmp(name, "where")) return set->where;
    if (!strcmp(name, "power_slope")) return set->power_slope;
    const lmx_named* each = set->functions;
    while (each->name && strcmp(each->name, name)) each++;
    return each->pointwise;
}

/* An operand that is one number is the first of its vector. Fails if a kernel writes too far. */
static int pointwise(lmx_pointwise kernel, ptrdiff_t n, int singles, int longest) {
    for (ptrdiff_t start = 0, size = 1; kernel && start < n; size = size % longest + 1) {
        const double* operands[3];
        size = size < n - start ? size : n - start;
        for (int k = 0; k < 3; k++) operands[k] = given + k * n + (singles >> k & 1 ? 0 : start);
        for (int k = 0; k < GUARD; k++) out[size + k] = k;
        kernel(size, out, operands[0], operands[1], operands[2], singles);
        for (int k = 0; k < GUARD; k++)
            if (out[size + k] != k) return 1;
        put(out, size);
        start += size;
    }
    return 0;
}

static void algebra(const lmx_kernels* set, ptrdiff_t m, ptrdiff_t n) {
    double *a = given, *r = a + m * n, *w = r + m, *x = w + m;
    set->gram(m, n, a, r, out, out + n * n), put(out, n * n + n);
    set->times(m, n, a, x, out), put(out, m);
    set->transposed_times(m, n, a, r, out), put(out, n);
    out[0] = set->dot(r, w, m), out[1] = set->largest(r, m), put(out, 2);
    out[m] = set->difference(out, r, w, NULL, m), put(out, m + 1);
    out[m] = set->difference(out, r, w, a, m), put(out, m + 1);
    set->axpy(r, x[0], w, m), set->weigh(r, w, m), set->exchange(r, w, m), put(r, 2 * m + n);
}

int main(int count, char** words) {
    for (int k = 0; count == 1 && lmx_instruction_set(k); k++) puts(lmx_instruction_set(k)->name);
    if (count != 5) return count != 1;
    const lmx_kernels* set = lmx_instruction_set(atoi(words[1]));
    ptrdiff_t size = fread(given, sizeof(double), MOST, stdin);
    if (!strcmp(words[2], "pointwise"))
        return pointwise(find(set, words[3]), size / 3, atoi(words[4]),
                         strncmp(words[3], "once", 4) ? LONGEST_PIECE : 1);
    algebra(set, atoi(words[3]), atoi(words[4]));
    return 0;
}
