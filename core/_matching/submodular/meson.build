modules += files(
  '__init__.py',
  '_gains.pyi',
  '_greedy.pyi',
  '_local_lazy.pyi',
  '_row_queues.pyi',
  'bounds.py',
  'callback.py',
  'objectives.py',
  'solve.py',
)
kernels += files('_gains.pyx', '_greedy.pyx', '_local_lazy.pyx', '_row_queues.pyx')
declarations += files('_gains.pxd', '_row_queues.pxd')
