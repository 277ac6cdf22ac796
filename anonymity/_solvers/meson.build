modules += files(
  '__init__.py',
  '_geometry.pyi',
  'bound.py',
  'config.py',
  'cover.py',
  'giants.py',
  'kernel.py',
  'nearest.py',
  'plan.py',
  'problem.py',
  'ranks.py',
  'safe.py',
  'solve.py',
)
kernels += files('_geometry.pyx')
declarations += files('_chance.pxd', '_geometry.pxd')

subdir('clustering')
subdir('column_generation')
subdir('generalization')
subdir('suppression')
