modules += files(
  '__init__.py',
  '_assignments.pyi',
  '_chances.pyi',
  '_matches.pyi',
  'chances.py',
  'matches.py',
  'reading.py',
  'verdict.py',
)
kernels += files('_assignments.pyx', '_chances.pyx', '_matches.pyx')
declarations += files('_matches.pxd')
