modules += files(
  '__init__.py',
  '_flow.pyi',
  '_market.pyi',
  '_nearby.pyi',
  '_offers.pyi',
  'exact.py',
  'hosting.py',
  'kinds.py',
  'search.py',
)
kernels += files('_flow.pyx', '_market.pyx', '_nearby.pyx', '_offers.pyx')
declarations += files('_offers.pxd')
