modules += files(
  '__init__.py',
  '_adjacency.py',
  '_apart.py',
  '_arcs.pyi',
  '_arrays.py',
  '_blocks.py',
  '_cutoffs.pyi',
  '_graph.py',
  '_hashing.py',
  '_highs.py',
  '_jobs.py',
  '_launch.py',
  '_limits.py',
  '_mpi.py',
  '_options.py',
  '_passes.py',
  '_progress.py',
  '_result.py',
  '_runtime.pyi',
  '_subgraph.py',
  '_threads.py',
  '_validation.py',
  '_watch.pyi',
)
kernels += files('_arcs.pyx', '_cutoffs.pyx', '_runtime.pyx', '_watch.pyx')
declarations += files(
  '_csr.pxd',
  '_order.pxd',
  '_platform.pxd',
  '_ranking.pxd',
  '_sorting.pxd',
  '_watch.pxd',
)

subdir('_cover')
subdir('_exact')
subdir('_matching')
subdir('_prices')
subdir('_selection')
