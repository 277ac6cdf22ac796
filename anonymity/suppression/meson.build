modules += files(
  '__init__.py',
  'candidates.py',
  'duplicates.py',
  'packing.py',
  'solve.py',
  'variational.py',
)
kernels += files('_candidates.pyx', '_packing.pyx')
declarations += files('_columns.pxd')
