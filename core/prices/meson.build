modules += files('__init__.py')
kernels += files('_sweep.pyx')
