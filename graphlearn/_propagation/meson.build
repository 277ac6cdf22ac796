modules += files(
  '__init__.py',
  '_block_cg.pyi',
  '_renumber.pyi',
  '_walk.pyi',
  'auto.py',
  'block_cg.py',
  'copies.py',
  'inference.py',
  'labels.py',
  'priors.py',
  'sources.py',
  'systems.py',
)
kernels += files('_block_cg.pyx', '_renumber.pyx', '_walk.pyx')
