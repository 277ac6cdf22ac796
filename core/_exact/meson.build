modules += files(
  '__init__.py',
  '_auction.pyi',
  '_blossoms.pyi',
  '_dense.pyi',
  '_general.pyi',
  '_open_edges.pyi',
  '_passes.pyi',
  '_paths.pyi',
  'clock.py',
  'grid.py',
  'infeasible.py',
  'odd_cycles.py',
  'route.py',
  'solve.py',
  'two_sided.py',
)
kernels += files(
  '_auction.pyx',
  '_blossoms.pyx',
  '_dense.pyx',
  '_general.pyx',
  '_open_edges.pyx',
  '_passes.pyx',
  '_paths.pyx',
)
declarations += files('_blossoms.pxd', '_wide.pxd')
