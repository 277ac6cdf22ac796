modules += files(
  '__init__.py',
  '_assignments.pyi',
  '_chances.pyi',
  '_crowds.pyi',
  '_matches.pyi',
  'chances.py',
  'columns.py',
  'crowds.py',
  'groups.py',
  'labels.py',
  'matches.py',
  'reading.py',
  'verdict.py',
)
kernels += files('_assignments.pyx', '_chances.pyx', '_crowds.pyx', '_matches.pyx')
declarations += files('_matches.pxd')
