modules += files('__init__.py', 'atomic.py')
