modules += files(
  '__init__.py',
  '_builder.py',
  '_digest.pyi',
  '_distributed.py',
  '_grid.py',
  '_molecule.py',
  '_quadrature.py',
  '_quartets.pyi',
  '_scf.py',
  '_tasks.py',
  '_unshared.py',
)
kernels += files('_digest.pyx', '_quartets.pyx')
declarations += files('_screen.pxd')
