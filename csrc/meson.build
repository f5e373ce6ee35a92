cc = meson.get_compiler('c')
msvc = cc.get_argument_syntax() == 'msvc'

# A fused multiply-add would round differently on each instruction set. The kernels reuse buffers
# across types, and never read errno or the floating-point flags.
c_flags = msvc ? ['/fp:precise'] : [
  '-ffp-contract=off',
  '-fno-strict-aliasing',
  '-fno-math-errno',
  '-fno-trapping-math',
]
if cc.get_id() == 'clang-cl'
  c_flags += ['/clang:-ffp-contract=off', '/clang:-fno-strict-aliasing']
endif
# What the kernels need of -O3, without the rest of its build time. A second, narrower vector loop
# after each loop gains nothing here, and calls to memmove are slower than the short copy loops
# that they would replace.
if cc.get_id() == 'gcc' and get_option('optimization') == '3'
  c_flags += [
    '-O2',
    '-ftree-vectorize',
    '-fvect-cost-model=dynamic',
    '-funswitch-loops',
    '--param=vect-epilogues-nomask=0',
    '-fno-tree-loop-distribute-patterns',
  ]
endif

isa_flags = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mbmi', '-mbmi2', '-mpopcnt']
  avx512 = avx2 + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
  isa_flags += {
    'avx2': msvc ? ['/arch:AVX2'] : avx2,
    'avx512': msvc ? ['/arch:AVX512'] : avx512,
  }
elif host_machine.cpu_family() == 'aarch64'
  isa_flags += {'neon': []}
endif

have_flags = []
# The module links these as objects, not libraries. Ninja starts on its longest chain of steps, which
# is then the slow one through Cython. It compiles Cython's output last, so the slowest kernels come
# last too, and keep the other cores busy.
kernel_objects = []
foreach isa, flags : isa_flags
  have_flags += '-DHAVE_' + isa
  foreach key : ['u8', 'u16', 'i32', 'f32', 'i64', 'f64']
    kernel_objects += static_library(
      isa + '_' + key,
      'entry/kernels.c',
      c_args: c_flags + flags + ['-DISA=' + isa, '-DISA_' + isa, '-DKEY=' + key, '-DKEY_' + key],
      gnu_symbol_visibility: 'hidden',
      build_by_default: false,
    ).extract_all_objects(recursive: false)
  endforeach
endforeach

kernel_objects += static_library(
  'entry',
  [
    'entry/checks.c',
    'entry/cpu.c',
    'entry/groups.c',
    'entry/jobs.c',
    'entry/key_order.c',
    'entry/moving.c',
    'entry/stream.c',
    'entry/text.c',
    'selection/exact.c',
  ],
  c_args: c_flags + have_flags,
  gnu_symbol_visibility: 'hidden',
  build_by_default: false,
).extract_all_objects(recursive: false)

kernels_dep = declare_dependency(
  include_directories: '.',
  dependencies: cc.find_library('m', required: false),
)
