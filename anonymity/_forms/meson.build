modules += files(
  '__init__.py',
  '_gather.pyi',
  'attribute.py',
  'cells.py',
  'choice.py',
  'hierarchy.py',
  'levels.py',
  'ranges.py',
  'scale.py',
  'sets.py',
)
kernels += files('_gather.pyx')
