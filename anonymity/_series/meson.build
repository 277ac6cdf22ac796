modules += files(
  '__init__.py',
  'cells.py',
  'census.py',
  'check.py',
  'figures.py',
  'folder.py',
  'in_files.py',
  'in_memory.py',
  'newcomers.py',
  'policy.py',
  'update.py',
  'wording.py',
)
