# Installed as source, since the code suits one MPI only.
foreach name : [
  'answer.h',
  'assign.c',
  'counter.h',
  'digest.h',
  'rebalancer.c',
  'same_options.h',
  'schedule.c',
  'transport.h',
]
  configure_file(input: name, output: name, copy: true, install_dir: native_install / 'mpi')
endforeach
