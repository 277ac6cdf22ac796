modules += files(
  '__init__.py',
  'anonymize.py',
  'assign.py',
  'info.py',
  'inspect.py',
  'main.py',
  'output.py',
  'policy_options.py',
  'table_options.py',
  'verify.py',
)
