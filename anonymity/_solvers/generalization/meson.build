modules += files(
  '__init__.py',
  '_bound.pyi',
  '_geometry.pyi',
  '_grouping.pyi',
  '_splitting.pyi',
  'kernel.py',
  'points.py',
  'search.py',
)
kernels += files('_bound.pyx', '_geometry.pyx', '_grouping.pyx', '_partition.pyx', '_splitting.pyx')
declarations += files('_boxes.pxd', '_partition.pxd')
