modules += files(
  '__init__.py',
  '_dual_feasible.pyi',
  '_greedy.pyi',
  '_lse.pyi',
  '_primal_dual.pyi',
  '_rounds.pyi',
  'mce.py',
  'nearest.py',
  'solve.py',
)
kernels += files(
  '_dual_feasible.pyx',
  '_greedy.pyx',
  '_lse.pyx',
  '_primal_dual.pyx',
  '_rounds.pyx',
)
declarations += files('_rounds.pxd')
