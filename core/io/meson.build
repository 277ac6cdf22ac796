modules += files('__init__.py', 'atomic.py')
modules += files(
  '_records.pyi',
  '_rows.pyi',
  'buffers.py',
  'columns.py',
  'delimited.py',
  'dialect.py',
  'formulas.py',
  'layout.py',
  'numbers.py',
  'options.py',
  'parquet.py',
  'separators.py',
  'tables.py',
  'text.py',
  'writing.py',
)
kernels += files('_records.pyx', '_rows.pyx')
