/* Marquardt's method with nothing added: hand-written derivatives, sizes that the compiler knows,
   and no safeguard. It is built once for each model, with -DN=3 for a decay and -DN=5 for a spot. */
#include <math.h>
#include <string.h>

typedef struct { double gram[N][N], gradient[N], squares; } Normal;

/* The model at point i of m. Its slopes go to `row`. */
static inline double model(const double* p, const double* x, int i, int m, double* row) {
#if N == 3
    row[0] = exp(-p[1] * x[i]);
    row[1] = -x[i] * p[0] * row[0];
#else
    double across = (x[i] - p[1]) * (1 / p[3]), down = (x[m + i] - p[2]) * (1 / p[3]);
    double radius = across * across + down * down;
    row[0] = exp(-0.5 * radius);
    double common = p[0] * (1 / p[3]) * row[0];
    row[1] = common * across, row[2] = common * down, row[3] = common * radius;
#endif
    row[N - 1] = 1;
    return p[0] * row[0] + p[N - 1];
}

static Normal normal_equations(const double* p, const double* x, const double* y, int m) {
    Normal sums = {0};
    for (int i = 0; i < m; i++) {
        double row[N], misfit = y[i] - model(p, x, i, m, row);
        sums.squares += misfit * misfit;
#pragma GCC unroll 5
        for (int j = 0; j < N; j++) {
            sums.gradient[j] += row[j] * misfit;
#pragma GCC unroll 5
            for (int k = j; k < N; k++) sums.gram[j][k] += row[j] * row[k];
        }
    }
    return sums;
}

/* Gaussian elimination on the upper triangle, for `count` right sides in place. */
static inline void solve(Normal sums, double mu, int count, double sides[][N]) {
    double inverses[N];
    for (int j = 0; j < N; j++) sums.gram[j][j] *= 1 + mu;
    for (int j = 0; j < N; j++) {
        inverses[j] = 1 / sums.gram[j][j];
        for (int i = j + 1; i < N; i++) {
            double factor = sums.gram[j][i] * inverses[j];
            for (int k = i; k < N; k++) sums.gram[i][k] -= factor * sums.gram[j][k];
            for (int s = 0; s < count; s++) sides[s][i] -= factor * sides[s][j];
        }
    }
    for (int s = 0; s < count; s++)
        for (int j = N - 1; j >= 0; j--) {
            for (int k = j + 1; k < N; k++) sides[s][j] -= sums.gram[j][k] * sides[s][k];
            sides[s][j] *= inverses[j];
        }
}

void fit_rows(int rows, int m, const double* x, const double* ys, double (*ps)[N],
              double (*covariances)[N][N]) {
    for (int r = 0; r < rows; r++) {
        const double* y = ys + (long)r * m;
        Normal best = normal_equations(ps[r], x, y, m);
        for (double mu = 1e-3; mu < 1e12;) {
            double moved[1][N], foretold = 0;
            memcpy(moved, best.gradient, sizeof moved);
            solve(best, mu, 1, moved);
            for (int j = 0; j < N; j++) foretold += moved[0][j] * best.gradient[j], moved[0][j] += ps[r][j];
            int is_done = foretold <= 1e-8 * best.squares;
            Normal tried = is_done ? best : normal_equations(moved[0], x, y, m);
            int is_lower = tried.squares < best.squares;
            if (is_done || is_lower) best = tried, memcpy(ps[r], moved, sizeof moved);
            mu = is_done ? INFINITY : is_lower ? 0.1 * mu : 10 * mu;
        }
        for (int j = 0; j < N; j++)
            for (int k = 0; k < N; k++) covariances[r][j][k] = (j == k) * best.squares / (m - N);
        solve(best, 0, N, covariances[r]);
    }
}
