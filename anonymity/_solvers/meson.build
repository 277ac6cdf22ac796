modules += files(
  '__init__.py',
  '_geometry.pyi',
  'bound.py',
  'config.py',
  'encoding.py',
  'nearest.py',
  'problem.py',
  'ranks.py',
  'safe.py',
  'solve.py',
  'widening.py',
)
kernels += files('_geometry.pyx')
declarations += files('_geometry.pxd', '_random.pxd')

subdir('clustering')
subdir('column_generation')
subdir('generalization')
subdir('microaggregation')
subdir('suppression')
