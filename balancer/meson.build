modules += files(
  '__init__.py',
  '_counter.pyi',
  '_native.pyi',
  'amounts.py',
  'assignment.py',
  'assignment_file.py',
  'baselines.py',
  'collective.py',
  'cost_file.py',
  'costs.py',
  'library.py',
  'limit_file.py',
  'limits.py',
  'plot.py',
  'request.py',
  'schedule.py',
  'shared_counter.py',
  'solve.py',
  'splitting.py',
)
kernels += files('_counter.pyx')

subdir('fock')
subdir('matrix')
subdir('native')

# Unlike the other kernels, this one links a library.
py.extension_module(
  '_native',
  '_native.pyx',
  cython_args: [
    '--module-name', 'bmatch.balancer._native',
    '-I', meson.project_build_root(),
    '--shared=bmatch._cyutility',
  ],
  include_directories: include_directories('../core', 'native'),
  link_with: libbmatch,
  dependencies: libm,
  subdir: 'bmatch/balancer',
  install: true,
)
