modules += files(
  '__init__.py',
  'alike.py',
  'column.py',
  'constraints.py',
  'dictionary.py',
  'errors.py',
  'frames.py',
  'pseudonyms.py',
  'roles.py',
  'scale.py',
  'solution.py',
)
