modules += files('__init__.py', 'cells.py', 'hierarchy.py', 'notation.py', 'scale.py')
