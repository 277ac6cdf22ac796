# The library and what goes with it lie in one folder, both in the build and once installed, so
# `library_dir` finds them all from the header.
native_folder = 'bmatch/balancer/native'
native_install = py.get_install_dir() / native_folder

# Static, so that a program needs no file of ours at run time. The C file that is named after a
# folder includes that folder's sources.
libbmatch = static_library(
  'bmatch',
  files(
    'assign.c',
    'constraints.c',
    'earlier_headers.c',
    'contiguous.c',
    'locality.c',
    'makespan.c',
    'rebalancer.c',
    'schedule.c',
  ),
  override_options: ['c_std=c99'],
  pic: true,
  install: true,
  install_dir: native_install,
)

foreach name : [
  'bmatch.f90',
  'bmatch.h',
  'bmatchConfig.cmake',
  'bmatchParts.cmake',
  'bmatch_mpi.f90',
  'bmatch_mpi.h',
  'mpi_assign.c',
  'mpi_schedule.c',
]
  configure_file(input: name, output: name, copy: true, install_dir: native_install)
endforeach

subdir('mpi')
