// The residuals of benchmarks/scenes.py, for Ceres's automatic derivatives.
#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include <Eigen/Geometry>

inline double plain(double value) { return value; }
template <int N>
double plain(const ceres::Jet<double, N>& value) { return value.a; }

template <int N, typename T>
void weigh(const T* error, const double* weights, T* out) {
  for (int i = 0; i < N; i++) {
    out[i] = T(0);
    for (int j = 0; j < N; j++) out[i] += weights[N * i + j] * error[j];
  }
}

struct Projection {
  const double* pixel;
  template <typename T>
  bool operator()(const T* camera, const T* point, T* out) const {
    T seen[3];
    ceres::AngleAxisRotatePoint(camera, point, seen);
    T depth = -(seen[2] + camera[5]);
    T u = (seen[0] + camera[3]) / depth, v = (seen[1] + camera[4]) / depth;
    T square = u * u + v * v, gain = camera[6] * (1.0 + square * (camera[7] + square * camera[8]));
    out[0] = gain * u - pixel[0], out[1] = gain * v - pixel[1];
    return true;
  }
};

struct PlanarLink {
  const double* facts;
  template <typename T>
  bool operator()(const T* a, const T* b, T* out) const {
    T east = b[0] - a[0], north = b[1] - a[1], turn = b[2] - a[2] - facts[2];
    T c = cos(a[2]), s = sin(a[2]);
    T error[3] = {c * east + s * north - facts[0], c * north - s * east - facts[1],
                  turn - 2 * M_PI * std::rint(plain(turn) / (2 * M_PI))};
    weigh<3>(error, facts + 3, out);
    return true;
  }
};

struct SpatialLink {
  const double* facts;
  template <typename T>
  Eigen::Quaternion<T> fact(int first) const {
    return Eigen::Map<const Eigen::Quaterniond>(facts + first).cast<T>();
  }
  template <typename T>
  Eigen::Quaternion<T> attitude(int first, const T* turn) const {
    T square = turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2];
    T scale = 8.0 / (16.0 + square);
    return fact<T>(first) * Eigen::Quaternion<T>(scale * (16.0 - square) / 8.0, scale * turn[0],
                                                 scale * turn[1], scale * turn[2]);
  }
  template <typename T>
  bool operator()(const T* p, const T* q, T* out) const {
    Eigen::Quaternion<T> a = attitude(7, p + 3), b = attitude(11, q + 3);
    Eigen::Matrix<T, 3, 1> offset(q[0] - p[0], q[1] - p[1], q[2] - p[2]);
    Eigen::Matrix<T, 3, 1> shift = a.conjugate() * offset;
    Eigen::Quaternion<T> twist = fact<T>(3) * (b.conjugate() * a);
    T error[6];
    for (int k = 0; k < 3; k++) error[k] = shift[k] - facts[k], error[3 + k] = 2.0 * twist.vec()[k];
    weigh<6>(error, facts + 15, out);
    return true;
  }
};
