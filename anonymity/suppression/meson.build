modules += files(
  '__init__.py',
  'auto.py',
  'blocks.py',
  'bound.py',
  'candidates.py',
  'grouping.py',
  'hubs.py',
  'packing.py',
  'plan.py',
  'search.py',
  'solve.py',
  'strict.py',
  'variational.py',
  'workers.py',
)
kernels += files(
  '_admission.pyx',
  '_candidates.pyx',
  '_growth.pyx',
  '_packing.pyx',
  '_patterns.pyx',
  '_regroup.pyx',
  '_search.pyx',
)
declarations += files('_admission.pxd', '_columns.pxd')
