modules += files(
  '__init__.py',
  'boundaries.py',
  'config.py',
  'opening.py',
  'parquet.py',
  'snapshot.py',
  'storage.py',
  'table.py',
  'text.py',
  'whole.py',
)
