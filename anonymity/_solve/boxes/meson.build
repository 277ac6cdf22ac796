modules += files(
  '__init__.py',
  '_bound.pyi',
  '_grouping.pyi',
  '_hubs.pyi',
  '_linking.pyi',
  '_splitting.pyi',
  'points.py',
  'solve.py',
)
kernels += files(
  '_bound.pyx',
  '_grouping.pyx',
  '_hubs.pyx',
  '_linking.pyx',
  '_partition.pyx',
  '_splitting.pyx',
)
declarations += files('_boxes.pxd', '_partition.pxd')
