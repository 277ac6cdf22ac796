modules += files(
  '__init__.py',
  '_neighbours.pyi',
  'assignment.py',
  'cover.py',
  'guarantee.py',
  'secret.py',
)
kernels += files('_neighbours.pyx')
