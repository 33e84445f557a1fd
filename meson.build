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
  input: 'lmx/_build/blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'declaration': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

# No -march=native and no -ffast-math: wheels are portable, and NaN checks must work.
# Contraction is off because the double-double arithmetic relies on each rounding.
# -fno-trapping-math changes no value, and lets loops with comparisons be vectorised.
if cc.get_argument_syntax() == 'msvc'
  # MSVC's /fp:precise contracts before 2022, and clang-cl's still does.
  float_args = ['/fp:strict']
else
  float_args = cc.get_supported_arguments(
    '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=off',
  )
endif
c_args = [
  '-I' + numpy_include,
  '-I' + meson.project_source_root(),
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
  '-DLMX_CHECKED=@0@'.format(checked.to_int()),
] + float_args + cc.get_supported_arguments('-Wno-maybe-uninitialized')

# Wheels get one joined module, which builds several times faster. An editable install, which
# meson-python puts in build/cp311 or the like, keeps them apart, so that a change rebuilds one.
is_editable = meson.project_build_root().startswith(meson.project_source_root() / 'build' / 'cp')
is_joined = get_option('join') and not is_editable

# With GCC, the glue of a joined module is spared the optimisation. See lmx/_build/translate.py.
# The attributes repeat three flags, which before GCC 12 they would reset.
if is_joined and cc.get_id() == 'gcc' and get_option('optimization') == '3'
  attribute = '__attribute__((optimize("@0@", "no-math-errno", "no-trapping-math", "fp-contract=off")))'
  c_args += [
    '-w', '-DLMX_GLUE=' + attribute.format('Og'),
    '-DLMX_SHORT=' + attribute.format('no-tree-vectorize'),
  ]
else
  c_args += ['-DLMX_GLUE=', '-DLMX_SHORT=']
endif

directives = [
  'language_level=3', 'cdivision=True', 'wraparound=False', 'auto_pickle=False', 'cpow=True',
  'binding=False', 'emit_code_comments=False',
  'boundscheck=@0@'.format(checked ? 'True' : 'False'),
  'initializedcheck=@0@'.format(checked ? 'True' : 'False'),
]
# Cython runs under the Python that is built for: the one on PATH may see another SciPy's headers.
cython = [
  py, files('lmx/_build/translate.py'), '--fast-fail', '--directive', ','.join(directives),
  '--include-dir', meson.project_build_root(),
]

subdir('lmx')
