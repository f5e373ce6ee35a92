project(
  'fastmedian',
  'c',
  'cython',
  version: files('src/fastmedian/VERSION'),
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11', 'warning_level=2'],
)

subdir('csrc')

py = import('python').find_installation(pure: false)
numpy_headers = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
py.extension_module(
  '_core',
  'src/fastmedian/_core.pyx',
  c_args: [
    '-I' + numpy_headers.stdout().strip(),
    cc.get_supported_arguments('-fno-plt'),
    not msvc and get_option('optimization') == '3' ? ['-O2'] : [],  # as quick, and smaller
  ],
  objects: kernel_objects,
  dependencies: kernels_dep,
  limited_api: '3.11',
  override_options: ['warning_level=1'],
  install: true,
  subdir: 'fastmedian',
)

install_subdir(
  'src/fastmedian',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: ['_core.pyx', '_c.pxd'],
  exclude_directories: [
    '__pycache__',
    '_compiled',
    '_containers/__pycache__',
    '_launcher/__pycache__',
    '_launcher/startup/__pycache__',
    '_moving/__pycache__',
    '_numpy_patch/__pycache__',
    '_reductions/__pycache__',
    '_shared/__pycache__',
  ],
)
