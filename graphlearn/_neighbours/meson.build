modules += files(
  '__init__.py',
  '_dense_search.pyi',
  '_leaves.pyi',
  '_measure.pyi',
  '_rows.pyi',
  'approximate.py',
  'choose.py',
  'dense_search.py',
  'facilities.py',
  'rows.py',
  'search.py',
  'tree.py',
)
kernels += files('_dense_search.pyx', '_leaves.pyx', '_measure.pyx', '_rows.pyx')
