modules += files(
  '__init__.py',
  '_arcs.pyi',
  '_cutoffs.pyi',
  '_runtime.pyi',
  '_watch.pyi',
  'adjacency.py',
  'apart.py',
  'arrays.py',
  'blocks.py',
  'graph.py',
  'highs.py',
  'jobs.py',
  'launch.py',
  'limits.py',
  'mpi.py',
  'options.py',
  'passes.py',
  'progress.py',
  'result.py',
  'subgraph.py',
  'threads.py',
  'validation.py',
)
kernels += files('_arcs.pyx', '_cutoffs.pyx', '_runtime.pyx', '_watch.pyx')
declarations += files('_csr.pxd', '_order.pxd', '_platform.pxd', '_ranking.pxd', '_sorting.pxd', '_watch.pxd')

subdir('cover')
subdir('exact')
subdir('io')
subdir('matching')
subdir('prices')
subdir('selection')
