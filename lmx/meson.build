subdir('_simd')

compiled = {
  '_simd': ['instructions'],
  '_linalg': ['arena', 'arrays', 'blas', 'krylov_solver', 'matrix', 'operator_matrix',
              'operator_solver', 'solver'],
  '_linalg/dense': ['dense_matrix', 'dense_solver', 'exponential', 'ldl', 'qr_solver', 'square_qr',
                    'wide_solver'],
  '_linalg/sparse': ['assembly', 'block_jacobi', 'blocks', 'cholesky', 'clock', 'front_kernels',
                     'fronts', 'normal_rows', 'ordering', 'scatter', 'selected_inverse',
                     'shift_solver', 'sparse_lu', 'sparse_matrix', 'sparse_solver', 'supernodes'],
  '_expr': ['bound_stage', 'evaluator', 'inner_loops', 'machine', 'matrix_functions', 'program'],
  '_ode': ['accuracy', 'explicit', 'field_system', 'implicit', 'integration', 'integrator',
           'newton_matrix', 'stepper', 'system', 'timetable'],
  '_eval': ['box', 'colouring', 'compiled', 'curve', 'derivative', 'deviance', 'differences',
            'directional', 'function', 'lanes', 'quiet', 'sampler', 'stencil', 'timer', 'traced'],
  '_core': ['causes', 'gateway', 'interior', 'iteration', 'lease', 'limits', 'log', 'loop', 'loss',
            'model', 'report', 'rows', 'scaling', 'step', 'substitute'],
  '_core/searches': ['backtracking', 'broyden', 'correction', 'damping', 'line_search',
                     'multiplier', 'newton', 'newton_krylov', 'reference', 'region', 'search',
                     'secant', 'spectral', 'trust'],
  '_core/endings': ['acceptance', 'last_moves', 'probes', 'projection', 'rescue', 'scan',
                    'stopping', 'undetermined', 'verdict'],
  '_core/endings/checks': ['audit', 'check', 'conditioning', 'digits', 'noise', 'null_space',
                           'stalls'],
  '_trace': ['arguments', 'watch'],
  '_front': ['usual'],
  'networks/_kinetics': ['balance', 'course', 'mass_action', 'point', 'rates'],
  'networks/_solvers': ['static_lu', 'stiff'],
}
headers = ['_linalg/vector.pxd', '_expr/kernels.pxd', 'networks/_solvers/double_double.pxd']

fs = import('fs')
sources = []
foreach folder, modules : compiled
  foreach module : modules
    sources += [folder / module + '.pyx']
    if fs.exists(folder / module + '.pxd')
      headers += [folder / module + '.pxd']
    endif
  endforeach
endforeach

if is_joined
  stubs = []
  folders = []
  foreach source : sources
    stubs += [fs.stem(source) + '.py']
    folders += [py.get_install_dir() / 'lmx' / fs.parent(source)]
  endforeach
  joined = custom_target(
    input: sources + headers, output: ['_compiled.pyx'] + stubs,
    depend_files: ['_build/names.py'],
    command: [py, '-B', files('_build/join.py'), '@OUTDIR@', '@INPUT@'],
    install: true, install_dir: [false] + folders, install_tag: 'python-runtime',
  )
  translated = custom_target(
    input: joined[0], output: '_compiled.c',
    command: [cython, '--module-name=lmx._compiled', '@INPUT@', '-o', '@OUTPUT@'],
  )
  py.extension_module(
    '_compiled', translated, c_args: c_args, link_with: kernel_choice, install: true, subdir: 'lmx',
  )
else
  # Here `_compiled` holds only Cython's memoryview support, which every module shares.
  shared = custom_target(
    output: '_compiled.c',
    command: [cython, '--generate-shared', '@OUTPUT@'],
  )
  py.extension_module('_compiled', shared, c_args: c_args, install: true, subdir: 'lmx')
  foreach source : sources
    translated = custom_target(
      input: source, output: '@BASENAME@.c', depfile: '@BASENAME@.c.dep',
      command: [cython, '--shared=lmx._compiled', '--depfile', '@INPUT@', '-o', '@OUTPUT@'],
    )
    py.extension_module(
      fs.stem(source), translated, c_args: c_args, install: true, subdir: 'lmx' / fs.parent(source),
      link_with: kernel_choice,
    )
  endforeach
endif

foreach source : simd_sources
  headers += ['_simd' / source]
endforeach
install_subdir(
  meson.current_source_dir(), install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_files: sources + headers + ['meson.build'], exclude_directories: ['_build'],
)
