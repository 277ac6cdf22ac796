modules += files(
  '__init__.py',
  '_gather.pyi',
  'attribute.py',
  'base.py',
  'cells.py',
  'choice.py',
  'clip.py',
  'hierarchy.py',
  'kept.py',
  'levels.py',
  'means.py',
  'ranges.py',
  'rules.py',
  'sets.py',
  'shift.py',
)
kernels += files('_gather.pyx')
