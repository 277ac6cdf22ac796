# The library and what goes with it lie beside the extension that links it, both in the build
# folder and once installed, so an editable install and a wheel are found in the same way.
native_folder = 'bmatch/balancer/native'
native_install = py.get_install_dir() / native_folder

# Static, so that a program needs no file of ours at run time.
libbmatch = static_library(
  'bmatch',
  files(
    'assign.c',
    'bound.c',
    'differencing.c',
    'exchange.c',
    'greedy.c',
    'problem.c',
    'rebalance.c',
    'refine.c',
    'schedule.c',
    'sort.c',
  ),
  override_options: ['c_std=c99'],
  pic: true,
  install: true,
  install_dir: native_install,
)

foreach name : ['bmatch.h', 'bmatch.f90', 'bmatchConfig.cmake']
  configure_file(input: name, output: name, copy: true, install_dir: native_install)
endforeach
