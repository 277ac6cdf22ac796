modules += files(
  '__init__.py',
  'assign.py',
  'info.py',
  'main.py',
  'output.py',
  'table_options.py',
)
