project(
  'bmatch', 'c',
  version: '0.2.0',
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
links = {}         # what a kernel links beyond OpenMP and libm, by its module's name

foreach folder : ['package', 'core', 'io', 'balancer', 'anonymity', 'graphlearn', 'cli']
  subdir(folder)
endforeach

foreach module : modules
  path = fs.relative_to(module, meson.project_source_root())
  py.install_sources(module, subdir: 'bmatch' / fs.parent(path))
endforeach

# The C of a kernel is named after its module.
names = ['bmatch._cyutility']
foreach kernel : kernels
  path = fs.relative_to(kernel, meson.project_source_root())
  names += ('bmatch' / fs.parent(path) / fs.stem(path)).replace('/', '.')
endforeach
outputs = []
foreach name : names
  outputs += name + '.c'
endforeach
translated = custom_target(
  'kernels',
  input: [kernels, declarations],
  output: outputs,
  depend_files: ['build_tools/glue.py'],
  command: [
    py, files('build_tools/translate.py'),
    '--root', '@SOURCE_ROOT@',
    '--output', '@OUTDIR@',
    '--boundscheck', get_option('boundscheck').to_string(),
    '@INPUT@',
  ],
)

# Cython's inlined short cuts for Python objects take long to compile, and no hot loop has any.
lean = ['-pipe']
foreach short_cut : [
  'FAST_THREAD_STATE', 'UNPACK_METHODS', 'USE_DICT_VERSIONS',
  'USE_PYLIST_INTERNALS', 'USE_PYLONG_INTERNALS', 'USE_UNICODE_INTERNALS',
]
  lean += '-DCYTHON_@0@=0'.format(short_cut)
endforeach

foreach at : range(names.length())
  path = names[at].replace('.', '/')
  folder = fs.parent(path)
  py.extension_module(
    fs.name(path),
    translated[at],
    c_args: lean,
    include_directories: include_directories('core', folder.replace('bmatch', '.')),
    implicit_include_directories: false,
    dependencies: [openmp, libm, links.get(names[at], [])],
    build_subdir: folder,
    subdir: folder,
    install: true,
  )
endforeach
