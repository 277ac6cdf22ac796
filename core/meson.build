modules += files(
  '__init__.py',
  '_adjacency.py',
  '_arcs.pyi',
  '_arrays.py',
  '_blocks.py',
  '_cutoffs.pyi',
  '_graph.py',
  '_hashing.py',
  '_highs.py',
  '_options.py',
  '_passes.py',
  '_result.py',
  '_subgraph.py',
)
kernels += files('_arcs.pyx', '_cutoffs.pyx')
declarations += files(
  '_csr.pxd',
  '_order.pxd',
  '_platform.pxd',
  '_ranking.pxd',
  '_sorting.pxd',
)

subdir('_cover')
subdir('_exact')
subdir('_matching')
subdir('_prices')
subdir('_runtime')
subdir('_selection')
