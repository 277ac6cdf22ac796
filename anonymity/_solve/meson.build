modules += files(
  '__init__.py',
  '_geometry.pyi',
  'blocks.py',
  'bound.py',
  'checkpoint.py',
  'cover.py',
  'covers.py',
  'cuts.py',
  'driver.py',
  'fingerprint.py',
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

subdir('boxes')
subdir('masks')
subdir('mixes')
subdir('shares')
