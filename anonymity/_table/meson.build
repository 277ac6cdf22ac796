modules += files(
  '__init__.py',
  'alike.py',
  'column.py',
  'dictionary.py',
  'errors.py',
  'frames.py',
  'mix.py',
  'roles.py',
  'roster.py',
  'scale.py',
)
