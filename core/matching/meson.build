modules += files('__init__.py', '_suitor.pyi', 'bound.py', 'solve.py', 'suitor.py')
kernels += files('_suitor.pyx')

subdir('submodular')
