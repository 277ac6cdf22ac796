modules += files(
  '__init__.py', '_neighbours.pyi', 'assignment.py', 'cells.py', 'checkpoint.py', 'column.py',
  'cover.py', 'fingerprint.py', 'run.py',
  'errors.py', 'frames.py', 'guarantee.py', 'hierarchy.py', 'notation.py', 'release.py',
  'roles.py', 'scale.py', 'secret.py',
)
kernels += files('_neighbours.pyx')

subdir('steward')
subdir('suppression')
subdir('verification')
subdir('generalization')
