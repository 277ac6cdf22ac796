# The library and what goes with it lie in one folder, both in the build and once installed, so
# `library_dir` finds them all from the header.
native_folder = 'bmatch/balancer/native'
native_install = py.get_install_dir() / native_folder

# Static, so that a program needs no file of ours at run time.
libbmatch = static_library(
  'bmatch',
  files(
    'anneal.c',
    'assign.c',
    'bound.c',
    'differencing.c',
    'exchange.c',
    'exhaust.c',
    'finish.c',
    'greedy.c',
    'job.c',
    'layout.c',
    'ledger.c',
    'level.c',
    'limited.c',
    'move_prices.c',
    'multifit.c',
    'packing_bound.c',
    'placement.c',
    'plain.c',
    'plan.c',
    'problem.c',
    'rebalance.c',
    'refine.c',
    'shortage.c',
    'sort.c',
    'starts.c',
    'version_1.c',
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
