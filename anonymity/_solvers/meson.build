modules += files(
  '__init__.py',
  '_geometry.pyi',
  'blocks.py',
  'bound.py',
  'cover.py',
  'covers.py',
  'cuts.py',
  'driver.py',
  'giants.py',
  'kernel.py',
  'nearest.py',
  'outcome.py',
  'plan.py',
  'problem.py',
  'run.py',
  'safe.py',
  'workers.py',
)
kernels += files('_geometry.pyx')
declarations += files('_chance.pxd', '_geometry.pxd')

subdir('clustering')
subdir('column_generation')
subdir('generalization')
subdir('suppression')
