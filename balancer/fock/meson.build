modules += files(
  '__init__.py',
  '_digest.pyi',
  '_quartets.pyi',
  'builder.py',
  'molecule.py',
  'scf.py',
  'tasks.py',
  'team.py',
)
kernels += files('_digest.pyx', '_quartets.pyx')
declarations += files('_screen.pxd')
