# Installed as source, since the code suits one MPI only.
foreach name : [
  'answer.h',
  'assign.c',
  'counter.h',
  'digest.h',
  'same_options.h',
  'schedule.c',
]
  configure_file(input: name, output: name, copy: true, install_dir: native_install / 'mpi')
endforeach
