modules += files(
  '__init__.py',
  '_builder.py',
  '_digest.pyi',
  '_distributed.py',
  '_molecule.py',
  '_quartets.pyi',
  '_scf.py',
  '_tasks.py',
)
kernels += files('_digest.pyx', '_quartets.pyx')
declarations += files('_screen.pxd')
