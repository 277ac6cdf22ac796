project(
  'bmatch', 'c', 'cython',
  version: '0.1.0',
  meson_version: '>=1.10',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
libm = cc.find_library('m', required: false)

# Fused multiply-adds would make answers differ between processors and vector paths.
add_project_arguments(
  cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'),
  language: 'c',
)

# Each folder adds its own files to these lists; all of them install under bmatch/.
modules = []       # .py, .pyi and data files
kernels = []       # .pyx
declarations = []  # .pxd

foreach folder : ['package', 'core', 'io', 'balancer', 'anonymity', 'graphlearn', 'cli']
  subdir(folder)
endforeach

foreach module : modules
  path = fs.relative_to(module, meson.project_source_root())
  py.install_sources(module, subdir: 'bmatch' / fs.parent(path))
endforeach

# A relative cimport looks for bmatch/FOLDER/NAME.pxd, so the build folder gets that tree.
foreach declaration : declarations
  path = fs.relative_to(declaration, meson.project_source_root())
  configure_file(
    input: declaration,
    output: fs.name(path),
    copy: true,
    build_subdir: 'bmatch' / fs.parent(path),
  )
endforeach

# Cython's memoryview support is compiled once here instead of once in every kernel.
cython = find_program(meson.get_compiler('cython').cmd_array()[0])
py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [cython, '-3', '--generate-shared=@OUTPUT@']),
  subdir: 'bmatch',
  install: true,
)

directives = ','.join([
  'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
  'wraparound=False',
  'initializedcheck=False',
  'cdivision=True',
  'auto_pickle=False',
])

foreach kernel : kernels
  path = fs.relative_to(kernel, meson.project_source_root())
  folder = 'bmatch' / fs.parent(path)
  py.extension_module(
    fs.stem(path),
    kernel,
    cython_args: [
      '--module-name', (folder / fs.stem(path)).replace('/', '.'),
      '-I', meson.project_build_root(),
      '--shared=bmatch._cyutility',
      '-X', directives,
    ],
    include_directories: [include_directories('core'), include_directories(fs.parent(path))],
    dependencies: [openmp, libm],
    build_subdir: folder,
    subdir: folder,
    install: true,
  )
endforeach
