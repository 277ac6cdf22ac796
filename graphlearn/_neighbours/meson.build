modules += files(
  '__init__.py',
  '_leaves.pyi',
  '_measure.pyi',
  'approximate.py',
  'choose.py',
  'facilities.py',
  'tree.py',
)
kernels += files('_leaves.pyx', '_measure.pyx')
