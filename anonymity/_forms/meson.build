modules += files(
  '__init__.py',
  '_gather.pyi',
  'attribute.py',
  'cells.py',
  'choice.py',
  'hierarchy.py',
  'ladder.py',
  'levels.py',
  'pseudonyms.py',
  'ranges.py',
  'rules.py',
  'sets.py',
)
kernels += files('_gather.pyx')
