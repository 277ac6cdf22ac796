modules += files(
  '__init__.py',
  '_leaves.pyi',
  'choose.py',
  'tree.py',
)
kernels += files('_leaves.pyx')
