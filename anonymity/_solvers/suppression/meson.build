modules += files(
  '__init__.py',
  '_candidates.pyi',
  '_geometry.pyi',
  '_packing.pyi',
  '_patterns.pyi',
  'candidates.py',
  'cover.py',
  'encoding.py',
  'packing.py',
  'row_bounds.py',
  'variational.py',
)
kernels += files('_candidates.pyx', '_geometry.pyx', '_packing.pyx', '_patterns.pyx')
declarations += files('_columns.pxd')
