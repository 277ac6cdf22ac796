modules += files(
  '__init__.py',
  '_augment.pyi',
  '_sweep.pyi',
  'augment.py',
  'auto.py',
  'best.py',
  'problem.py',
  'rounds.py',
)
kernels += files('_augment.pyx', '_sweep.pyx')
