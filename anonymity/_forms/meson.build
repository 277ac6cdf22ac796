modules += files(
  '__init__.py',
  '_gather.pyi',
  'attribute.py',
  'cells.py',
  'choice.py',
  'hierarchy.py',
  'levels.py',
  'pseudonyms.py',
  'ranges.py',
  'sets.py',
)
kernels += files('_gather.pyx')
