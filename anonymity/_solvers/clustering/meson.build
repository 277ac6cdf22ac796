modules += files(
  '__init__.py',
  '_groups.pyi',
  '_growth.pyi',
  '_search.pyi',
  '_tally.pyi',
  'solve.py',
  'units.py',
)
kernels += files('_groups.pyx', '_growth.pyx', '_search.pyx', '_tally.pyx')
declarations += files('_groups.pxd', '_growth.pxd', '_tally.pxd')
