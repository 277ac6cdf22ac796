modules += files(
  '__init__.py',
  'cautions.py',
  'headers.py',
  'names.py',
  'profile.py',
  'telltales.py',
)
