modules += files(
  '__init__.py',
  '_chains.pyi',
  '_prices.pyi',
  'complete.py',
  'prices.py',
  'solve.py',
)
kernels += files('_chains.pyx', '_prices.pyx')
