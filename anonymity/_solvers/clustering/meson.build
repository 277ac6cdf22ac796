modules += files(
  '__init__.py',
  '_clusters.pyi',
  '_constraints.pyi',
  '_growth.pyi',
  '_insertion.pyi',
  '_search.pyi',
  'search.py',
  'start.py',
  'units.py',
)
kernels += files(
  '_clusters.pyx',
  '_constraints.pyx',
  '_growth.pyx',
  '_insertion.pyx',
  '_search.pyx',
)
declarations += files('_clusters.pxd', '_constraints.pxd', '_growth.pxd', '_insertion.pxd')
