/* Products of vectors and of matrices with few columns, where a call of BLAS costs too much. */

#define TRIANGLE 7 /* the most columns whose products are all summed at once */
#define TILE_ROWS 4 /* of a larger J'J, that are summed at once */
#define TILE_COLUMNS 2
#define GROUP 4 /* columns or sums that a loop takes together, to hide the latency of a sum */

static double dot(const double* a, const double* b, ptrdiff_t n) {
    vec sums[GROUP] = {0};
    for (; n >= GROUP * LANES; n -= GROUP * LANES, a += GROUP * LANES, b += GROUP * LANES)
        UNROLLED for (int k = 0; k < GROUP; k++)
            ADD_PRODUCT(sums[k], load(a + k * LANES), load(b + k * LANES));
    EACH_VECTOR(n, ADD_PRODUCT(sums[0], GET(a), GET(b)))
    return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

static double largest(const double* a, ptrdiff_t n) {
    double lanes[LANES], found = 0;
    vec top = ZERO;
    EACH_VECTOR(n, vec size = magnitude(GET(a)); top = choose(less(top, size), size, top))
    store(lanes, top);
    for (int k = 0; k < LANES; k++) found = lanes[k] > found ? lanes[k] : found;
    return found;
}

static void axpy(double* y, double a, const double* x, ptrdiff_t n) {
    EACH_VECTOR(n, PUT(y, GET(y) + a * GET(x)))
}

static void subtract_four(double* y, const double* a, const double** rows, ptrdiff_t n) {
    const double *p = rows[0], *q = rows[1], *r = rows[2], *s = rows[3];
    vec u = spread(a[0]), v = spread(a[1]), w = spread(a[2]), z = spread(a[3]);
    EACH_VECTOR(n, PUT(y, GET(y) - u * GET(p) - v * GET(q) - w * GET(r) - z * GET(s)))
}

/* The rounding error of the product p of a and b (Dekker, 1971). */
INLINE vec product_error(vec a, vec b, vec p) {
#if defined(HAS_FUSED)
    return fused(a, b, -p);
#else
    vec a1 = 134217729.0 * a, b1 = 134217729.0 * b;
    a1 = a1 - (a1 - a), b1 = b1 - (b1 - b);
    return (((a1 * b1 - p) + a1 * (b - b1)) + (a - a1) * b1) + (a - a1) * (b - b1);
#endif
}

static void double_axpy(double* high, double* low, double a_high, double a_low,
                        const double* x_high, const double* x_low, ptrdiff_t n) {
    vec a = spread(a_high), a_rest = spread(a_low);
    EACH_VECTOR(n,
        vec x = GET(x_high), y = GET(high), p = a * x, sum = y + p, taken = sum - y;
        vec p_rest = product_error(a, x, p) + (a * GET(x_low) + a_rest * x);
        vec rest = ((y - (sum - taken)) + (p - taken)) + (GET(low) + p_rest), whole = sum + rest;
        PUT(high, whole);
        PUT(low, rest - (whole - sum)))
}

static void weigh(double* y, const double* weights, ptrdiff_t n) {
    EACH_VECTOR(n, vec w = GET(weights); PUT(y, choose(equal(w, ZERO), ZERO, GET(y) * w)))
}

static void exchange(double* a, double* b, ptrdiff_t n) {
    EACH_VECTOR(n, vec u = GET(a), v = GET(b); PUT(a, v); PUT(b, u))
}

static double difference(double* out, const double* a, const double* b, const double* c,
                         ptrdiff_t n) {
    vec sum = ZERO;
    if (c) EACH_VECTOR(n, vec d = (GET(a) - GET(b)) - GET(c); PUT(out, d); sum += d * d)
    else EACH_VECTOR(n, vec d = GET(a) - GET(b); PUT(out, d); sum += d * d)
    return total(sum);
}

/* Calls `function(count, ...)` with a constant count, from 1 to GROUP. */
#define BY_COUNT(count, function, ...) \
    ((count) == 1 ? function(1, __VA_ARGS__) : (count) == 2 ? function(2, __VA_ARGS__) \
     : (count) == 3 ? function(3, __VA_ARGS__) : function(4, __VA_ARGS__))

INLINE void add_columns(int count, int is_first, ptrdiff_t m, const double* a, const double* x,
                        double* y) {
    vec factors[GROUP];
    UNROLLED for (int k = 0; k < count; k++) factors[k] = spread(x[k]);
    EACH_VECTOR(m,
        vec sum = is_first ? GET(a) * factors[0] : GET(y) + GET(a) * factors[0];
        UNROLLED for (int k = 1; k < count; k++) ADD_PRODUCT(sum, GET(a + k * m), factors[k]);
        PUT(y, sum))
}

static void times(ptrdiff_t m, ptrdiff_t n, const double* a, const double* x, double* y) {
    BY_COUNT(n, add_columns, 1, m, a, x, y);
    for (ptrdiff_t j = GROUP; j < n; j += GROUP) BY_COUNT(n - j, add_columns, 0, m, a + j * m, x + j, y);
}

INLINE void dot_columns(int count, ptrdiff_t m, const double* a, const double* x, double* y) {
    vec sums[GROUP] = {0};
    EACH_VECTOR(m, UNROLLED for (int k = 0; k < count; k++) ADD_PRODUCT(sums[k], GET(a + k * m), GET(x)))
    UNROLLED for (int k = 0; k < count; k++) y[k] = total(sums[k]);
}

static void transposed_times(ptrdiff_t m, ptrdiff_t n, const double* a, const double* x,
                             double* y) {
    for (ptrdiff_t j = 0; j < n; j += GROUP) BY_COUNT(n - j, dot_columns, m, a + j * m, x, y + j);
}

/* In these, r is column n of A, and the gradient is column n of the upper triangle. */
#define COLUMN(j) ((j) < n ? a + (j) * m : r)
#define ENTRY(k, j) *((j) < n ? gram + (k) + (j) * n : gradient + (k))

INLINE void whole_gram(int n, ptrdiff_t m, const double* a, const double* r, double* gram,
                       double* gradient) {
    vec sums[TRIANGLE][TRIANGLE] = {0};
    EACH_VECTOR(m,
        vec row[TRIANGLE];
        UNROLLED for (int j = 0; j <= n; j++) row[j] = GET(COLUMN(j));
        UNROLLED for (int k = 0; k < n; k++)
            UNROLLED for (int j = k; j <= n; j++) ADD_PRODUCT(sums[k][j], row[k], row[j]))
    UNROLLED for (int k = 0; k < n; k++)
        UNROLLED for (int j = k; j <= n; j++) ENTRY(k, j) = total(sums[k][j]);
}

static void gram_tile(ptrdiff_t top, ptrdiff_t left, ptrdiff_t m, ptrdiff_t n, const double* a,
                      const double* r, double* gram, double* gradient) {
    vec sums[TILE_ROWS][TILE_COLUMNS] = {0};
    const double *us[TILE_ROWS], *vs[TILE_COLUMNS];
    UNROLLED for (int k = 0; k < TILE_ROWS; k++) us[k] = COLUMN(top + k);
    UNROLLED for (int j = 0; j < TILE_COLUMNS; j++) vs[j] = COLUMN(left + j);
    EACH_VECTOR(m,
        UNROLLED for (int k = 0; k < TILE_ROWS; k++)
            UNROLLED for (int j = 0; j < TILE_COLUMNS; j++)
                ADD_PRODUCT(sums[k][j], GET(us[k]), GET(vs[j])))
    UNROLLED for (int k = 0; k < TILE_ROWS; k++)
        UNROLLED for (int j = 0; j < TILE_COLUMNS; j++)
            if (top + k < n && top + k <= left + j && left + j <= n)
                ENTRY(top + k, left + j) = total(sums[k][j]);
}

static void gram(ptrdiff_t m, ptrdiff_t n, const double* a, const double* r, double* gram,
                 double* gradient) {
#define WHOLE(count) \
    if (n == count) { whole_gram(count, m, a, r, gram, gradient); return; }
    WHOLE(1) WHOLE(2) WHOLE(3) WHOLE(4) WHOLE(5) WHOLE(6)
    for (ptrdiff_t left = 0; left <= n; left += TILE_COLUMNS)
        for (ptrdiff_t top = 0; top < n && top < left + TILE_COLUMNS; top += TILE_ROWS)
            gram_tile(top, left, m, n, a, r, gram, gradient);
}
