modules += files(
  '__init__.py',
  '_geometry.pyi',
  '_row_bounds.pyi',
  '_tree.pyi',
  'encoding.py',
  'points.py',
)
kernels += files('_geometry.pyx', '_row_bounds.pyx', '_tree.pyx')
declarations += files('_closures.pxd')
