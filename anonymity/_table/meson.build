modules += files('__init__.py', 'column.py', 'errors.py', 'frames.py', 'roles.py', 'roster.py')
