# kernels.c, once for each instruction set. The processor chooses among them when lmx is imported.
sets = {'portable': []}
if cc.get_argument_syntax() == 'gcc' and host_machine.cpu_family() == 'aarch64'
  sets += {'neon': []}
elif cc.get_argument_syntax() == 'gcc' and host_machine.cpu_family() == 'x86_64'
  # GCC cannot align the stack for wide vectors on Windows.
  if host_machine.system() != 'windows'
    sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq']}
  endif
endif

kernel_libraries = []
available = []
foreach name, flags : sets
  available += ['-DLMX_HAS_' + name.to_upper()]
  kernel_libraries += static_library(
    name, 'kernels.c', pic: true, gnu_symbol_visibility: 'hidden',
    c_args: float_args + flags + ['-DLMX_SET=' + name, '-DLMX_' + name.to_upper()],
    override_options: ['optimization=2'],
  )
endforeach
kernel_choice = static_library(
  'choice', 'choice.c', pic: true, gnu_symbol_visibility: 'hidden', c_args: available,
  link_with: kernel_libraries,
)
simd_sources = [
  'algebra.h', 'arithmetic.h', 'choice.c', 'elementary.h', 'kernels.c', 'kernels.h', 'lanes.h',
  'meson.build', 'polynomials.h',
]
