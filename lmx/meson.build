compiled = {
  '_linalg': ['arena', 'arrays', 'blas', 'block_jacobi', 'blocks', 'cholesky', 'clock',
              'dense_matrix', 'dense_solver', 'front_kernels', 'fronts', 'krylov_solver', 'matrix',
              'normal_rows', 'operator_matrix', 'ordering', 'qr_solver', 'scatter', 'solver',
              'sparse_lu', 'sparse_matrix', 'sparse_solver', 'square_qr', 'supernodes', 'wide_solver'],
  '_expr': ['machine'],
  '_eval': ['box', 'colouring', 'compiled', 'curve', 'derivative', 'differences',
            'directional', 'function', 'lanes', 'quiet', 'stencil', 'traced'],
  '_core': ['audit', 'axes', 'broyden', 'correction', 'damping', 'gateway', 'interior',
            'last_steps', 'limits', 'line_search', 'loop', 'loss', 'model', 'multiplier', 'newton', 'newton_krylov',
            'probes', 'reference', 'region', 'report',
            'roots', 'roughness', 'rows', 'saddles', 'scaling', 'search', 'secant', 'second_run',
            'sidesteps', 'spectral', 'step', 'stopping', 'trust', 'verdict'],
  '_trace': ['arguments'],
  'networks/_kinetics': ['mass_action', 'rates'],
  'networks/_solvers': ['stiff'],
}

# Cython's memoryview support is compiled once, and shared by every module.
shared = custom_target(
  output: '_cyutility.c',
  command: [cython, '-3', '--generate-shared=' + meson.current_build_dir() / '_cyutility.c'],
)
py.extension_module('_cyutility', shared, install: true, subdir: 'lmx')

interfaces = ['_linalg/vector.pxd', '_expr/kernels.pxd', 'networks/_solvers/double_double.pxd']
foreach folder, modules : compiled
  foreach module : modules
    if import('fs').exists(folder / module + '.pxd')
      interfaces += [folder / module + '.pxd']
    endif
  endforeach
endforeach

sources = []
foreach folder, modules : compiled
  inputs = []
  outputs = []
  foreach module : modules
    inputs += [folder / module + '.pyx']
    outputs += [module + '.c']
  endforeach
  # One run for a folder, because Cython takes longer to warm up than to translate a module.
  translated = custom_target(
    input: inputs, output: outputs, depend_files: interfaces,
    command: [cython, cython_args, '@INPUT@', '-o', '@OUTDIR@'],
  )
  foreach k : range(modules.length())
    py.extension_module(
      modules[k], translated[k], c_args: c_args, install: true, subdir: 'lmx' / folder,
    )
  endforeach
  sources += inputs
endforeach

install_subdir(
  meson.current_source_dir(), install_dir: py.get_install_dir(),
  exclude_files: sources + ['meson.build', '_linalg/blas_integer.pxd.in'], install_tag: 'python-runtime',
)
