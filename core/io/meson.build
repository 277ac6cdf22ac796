modules += files('__init__.py', 'numbers.py', 'tables.py')
