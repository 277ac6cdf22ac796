modules += files(
  '__init__.py',
  '_siphash.pyi',
  'alike.py',
  'column.py',
  'constraints.py',
  'dictionary.py',
  'errors.py',
  'frames.py',
  'numbers.py',
  'protection.py',
  'pseudonyms.py',
  'roles.py',
  'sample_weights.py',
  'scale.py',
  'solution.py',
  'texts.py',
)
kernels += files('_siphash.pyx')
