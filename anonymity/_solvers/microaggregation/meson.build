modules += files(
  '__init__.py',
  '_annealing.pyi',
  '_classes.pyi',
  '_neighbours.pyi',
  '_univariate.pyi',
  'assignment.py',
  'bound.py',
  'neighbours.py',
  'search.py',
  'space.py',
)
kernels += files('_annealing.pyx', '_classes.pyx', '_neighbours.pyx', '_univariate.pyx')
declarations += files('_classes.pxd', '_vectors.pxd')
