modules += files('__init__.py', '_suitor.pyi', 'solve.py', 'suitor.py')
kernels += files('_suitor.pyx')
