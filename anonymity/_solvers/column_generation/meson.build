modules += files(
  '__init__.py',
  '_flow.pyi',
  '_master.pyi',
  '_pool.pyi',
  '_pricing.pyi',
  'assignment.py',
  'high_k.py',
  'records.py',
  'search.py',
)
kernels += files('_flow.pyx', '_master.pyx', '_pool.pyx', '_pricing.pyx')
declarations += files('_pool.pxd')
