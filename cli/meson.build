modules += files(
  '__init__.py',
  'info.py',
  'main.py',
  'output.py',
  'table_options.py',
)
