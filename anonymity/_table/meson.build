modules += files(
  '__init__.py',
  'column.py',
  'errors.py',
  'frames.py',
  'mix.py',
  'roles.py',
  'roster.py',
  'scale.py',
)
