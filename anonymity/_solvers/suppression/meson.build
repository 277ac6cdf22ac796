modules += files(
  '__init__.py',
  '_candidates.pyi',
  '_geometry.pyi',
  '_growth.pyi',
  '_packing.pyi',
  '_patterns.pyi',
  '_paying.pyi',
  '_regroup.pyi',
  'candidates.py',
  'floors.py',
  'grouping.py',
  'kernel.py',
  'packing.py',
  'variational.py',
)
kernels += files(
  '_candidates.pyx',
  '_geometry.pyx',
  '_growth.pyx',
  '_packing.pyx',
  '_patterns.pyx',
  '_paying.pyx',
  '_regroup.pyx',
)
declarations += files('_columns.pxd')
