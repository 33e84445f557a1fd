project(
  'lmx', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.4.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
checked = get_option('checked')

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

# SciPy 1.18 names the integer type of its BLAS, which may be 64 bits wide.
has_blas_int = run_command(
  py, '-c',
  '''import pathlib, scipy
print("blas_int" in (pathlib.Path(scipy.__file__).parent / "linalg/cython_blas.pxd").read_text())''',
  check: true,
).stdout().strip() == 'True'
configure_file(
  input: 'lmx/_linalg/blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'declaration': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

# No -march=native and no -ffast-math: wheels are portable, and NaN checks must work.
# Contraction is off because the double-double arithmetic relies on each rounding.
# -fno-trapping-math changes no value, and lets loops with comparisons be vectorised.
c_args = [
  '-I' + numpy_include,
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
  '-DLMX_CHECKED=@0@'.format(checked.to_int()),
] + cc.get_supported_arguments(
  '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=off', '-Wno-maybe-uninitialized',
)

directives = [
  'language_level=3', 'cdivision=True', 'wraparound=False', 'auto_pickle=False', 'cpow=True',
  'binding=False',
  'boundscheck=@0@'.format(checked ? 'True' : 'False'),
  'initializedcheck=@0@'.format(checked ? 'True' : 'False'),
]
# Cython runs under the Python that is built for: the one on PATH may see another SciPy's headers.
# Memoryviews are passed by value, and allowing them fewer dimensions makes them 88 bytes, not 208.
cython = [
  py, '-c',
  'from Cython.Compiler import Options; Options.buffer_max_dims = 3; '
  + 'from Cython.Compiler.Main import setuptools_main; setuptools_main()',
]
cython_args = [
  '--fast-fail', '--directive', ','.join(directives), '--shared=lmx._cyutility',
  '--include-dir', meson.project_build_root(),
]

subdir('lmx')
