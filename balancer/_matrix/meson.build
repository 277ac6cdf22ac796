modules += files(
  '__init__.py',
  '_chains.pyi',
  '_prices.pyi',
  'complete.py',
  'exact.py',
  'prices.py',
  'solve.py',
)
kernels += files('_chains.pyx', '_prices.pyx')
