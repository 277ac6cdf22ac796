modules += files(
  '__init__.py',
  '_augment.pyi',
  'affinity.py',
  'base.py',
  'builders.py',
  'candidates.py',
  'components.py', 'docstrings.py',
  'fill.py',
)
kernels += files('_augment.pyx')
