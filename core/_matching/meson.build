modules += files(
  '__init__.py',
  '_greedy.pyi',
  '_suitor.pyi',
  'bipartite.py',
  'solve.py',
  'suitor.py',
  'tradeoff.py',
)
kernels += files('_greedy.pyx', '_suitor.pyx')

subdir('submodular')
