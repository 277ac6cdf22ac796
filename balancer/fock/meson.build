modules += files(
  '__init__.py',
  '_builder.py',
  '_digest.pyi',
  '_molecule.py',
  '_quartets.pyi',
  '_scf.py',
  '_tasks.py',
  '_team.py',
)
kernels += files('_digest.pyx', '_quartets.pyx')
declarations += files('_screen.pxd')
