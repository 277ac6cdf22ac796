modules += files(
  '__init__.py',
  '_ejection_chains.pyi',
  '_prices.pyi',
  'complete.py',
  'even_counts.py',
  'exact.py',
  'lagrangian.py',
  'solve.py',
)
kernels += files('_ejection_chains.pyx', '_prices.pyx')
