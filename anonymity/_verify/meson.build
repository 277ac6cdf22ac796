modules += files(
  '__init__.py',
  '_assignments.pyi',
  '_matches.pyi',
  'matches.py',
  'reading.py',
  'verdict.py',
)
kernels += files('_assignments.pyx', '_matches.pyx')
declarations += files('_matches.pxd')
