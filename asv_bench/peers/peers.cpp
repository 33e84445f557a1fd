// Problems as C callbacks, and their solution by C MINPACK and by Ceres.
#include <ceres/ceres.h>
#include <cminpack.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "scenes.h"

using Callback = int (*)(int, int, const double*, double*, const double*, void*);

struct Dense {
  Callback fun, jac;
  int m, n;
  const double* data;
  std::vector<double> rows;
};

struct DenseCost : ceres::CostFunction {
  Dense p;
  explicit DenseCost(Dense problem) : p(problem) {
    set_num_residuals(p.m);
    mutable_parameter_block_sizes()->push_back(p.n);
  }
  bool Evaluate(double const* const* x, double* f, double** J) const override {
    p.fun(p.m, p.n, x[0], f, p.data, nullptr);
    if (J && J[0]) p.jac(p.m, p.n, x[0], J[0], p.data, nullptr);
    return true;
  }
};

// One row of A x + reaction exp(x) - b. Its own unknown is the first.
struct GridCost : ceres::CostFunction {
  double reaction, b;
  GridCost(int unknowns, double reaction, double b) : reaction(reaction), b(b) {
    set_num_residuals(1);
    mutable_parameter_block_sizes()->assign(unknowns, 1);
  }
  bool Evaluate(double const* const* x, double* f, double** J) const override {
    double source = reaction * std::exp(x[0][0]);
    f[0] = 4 * x[0][0] + source - b;
    for (size_t k = 0; k < parameter_block_sizes().size(); k++) {
      if (k) f[0] -= x[k][0];
      if (J && J[k]) J[k][0] = k ? -1 : 4 + source;
    }
    return true;
  }
};

static ceres::Solver::Summary solve(ceres::Problem& problem, ceres::LinearSolverType solver,
                                    double radius, double ftol = 1e-8) {
  ceres::Solver::Options options;
  ceres::Solver::Summary summary;
  options.linear_solver_type = solver;
  options.logging_type = ceres::SILENT;
  options.function_tolerance = ftol;
  options.initial_trust_region_radius = radius;
  ceres::Solve(options, &problem, &summary);
  return summary;
}

static int minpack_callback(void* context, int m, int n, const double* x, double* f, double* J,
                            int, int flag) {
  Dense& p = *static_cast<Dense*>(context);
  if (flag != 2) return p.fun(m, n, x, f, p.data, nullptr);
  p.jac(m, n, x, p.rows.data(), p.data, nullptr);
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) J[i + j * m] = p.rows[i * n + j];
  return 0;
}

extern "C" {

// data holds t, then y.
int decay(int m, int, const double* p, double* out, const double* data, void*) {
  for (int i = 0; i < m; i++) out[i] = p[0] * std::exp(-p[1] * data[i]) + p[2] - data[m + i];
  return 0;
}

int decay_jac(int m, int, const double* p, double* out, const double* data, void*) {
  for (int i = 0; i < m; i++) {
    double fall = std::exp(-p[1] * data[i]);
    out[3 * i] = fall, out[3 * i + 1] = -p[0] * data[i] * fall, out[3 * i + 2] = 1;
  }
  return 0;
}

static double squashed(int n, const double* row, const double* x) {
  double total = 0;
  for (int j = 0; j < n; j++) total += row[j] * x[j];
  return std::tanh(total);
}

// data holds A by rows, then y.
int regression(int m, int n, const double* x, double* out, const double* data, void*) {
  for (int i = 0; i < m; i++) out[i] = squashed(n, data + i * n, x) - data[m * n + i];
  return 0;
}

int regression_jac(int m, int n, const double* x, double* out, const double* data, void*) {
  for (int i = 0; i < m; i++) {
    double value = squashed(n, data + i * n, x);
    for (int j = 0; j < n; j++) out[i * n + j] = data[i * n + j] * (1 - value * value);
  }
  return 0;
}

// Each solves `count` problems in place, with `width` numbers of data for each.
void by_minpack(Callback fun, Callback jac, int count, int m, int n, int width, double* x,
                const double* data) {
  std::vector<double> f(m), J(m * n), work(5 * n + m);
  std::vector<int> order(n);
  Dense p{fun, jac, m, n, data, std::vector<double>(m * n)};
  for (int k = 0; k < count; k++, p.data += width)
    lmder1(minpack_callback, &p, m, n, x + k * n, f.data(), J.data(), m, 1e-8, order.data(),
           work.data(), work.size());
}

void by_ceres(Callback fun, Callback jac, int count, int m, int n, int width, double* x,
              const double* data) {
  for (int k = 0; k < count; k++) {
    ceres::Problem problem;
    problem.AddResidualBlock(new DenseCost({fun, jac, m, n, data + k * width, {}}), nullptr,
                             x + k * n);
    solve(problem, ceres::DENSE_NORMAL_CHOLESKY, 1e4);
  }
}

void grid_by_ceres(int side, double reaction, double* x, const double* b) {
  ceres::Problem problem;
  for (int k = 0; k < side * side; k++) {
    std::vector<double*> unknowns{x + k};
    if (k % side) unknowns.push_back(x + k - 1);
    if ((k + 1) % side) unknowns.push_back(x + k + 1);
    if (k >= side) unknowns.push_back(x + k - side);
    if (k + side < side * side) unknowns.push_back(x + k + side);
    problem.AddResidualBlock(new GridCost(unknowns.size(), reaction, b[k]), nullptr, unknowns);
  }
  solve(problem, ceres::SPARSE_NORMAL_CHOLESKY, 1e12);  // its default radius costs it more steps
}

// A bundle adjustment, or a pose graph whose poses have `held` numbers, with automatic derivatives.
// Returns the time of the solve, without that of building the problem.
double scene_by_ceres(int count, int held, int width, const int* uses, const double* facts,
                      double* x) {
  ceres::Problem problem;
  int first = held ? held : 9, both = held == 3 ? 6 : 12;
  for (int k = 0; k < count; k++, uses += both, facts += width) {
    ceres::CostFunction* cost;
    if (held == 0) cost = new ceres::AutoDiffCostFunction<Projection, 2, 9, 3>(new Projection{facts});
    else if (held == 3) cost = new ceres::AutoDiffCostFunction<PlanarLink, 3, 3, 3>(new PlanarLink{facts});
    else cost = new ceres::AutoDiffCostFunction<SpatialLink, 6, 6, 6>(new SpatialLink{facts});
    problem.AddResidualBlock(cost, nullptr, x + uses[0], x + uses[first]);
  }
  if (held) problem.SetParameterBlockConstant(x);
  return solve(problem, held ? ceres::SPARSE_NORMAL_CHOLESKY : ceres::DENSE_SCHUR, 1e4, 1e-6)
      .total_time_in_seconds;
}
}
