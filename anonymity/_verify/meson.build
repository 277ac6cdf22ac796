modules += files(
  '__init__.py',
  '_assignments.pyi',
  '_components.pyi',
  '_crowds.pyi',
  '_flow.pyi',
  '_matches.pyi',
  'chances.py',
  'columns.py',
  'crossing.py',
  'crowds.py',
  'cuts.py',
  'groups.py',
  'judge.py',
  'labels.py',
  'matches.py',
  'question.py',
  'reading.py',
  'region.py',
  'seating.py',
  'sharded.py',
  'sides.py',
  'verdict.py',
  'whole.py',
)
kernels += files('_assignments.pyx', '_components.pyx', '_crowds.pyx', '_flow.pyx')
kernels += files('_matches.pyx')
declarations += files('_matches.pxd')
