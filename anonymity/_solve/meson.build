modules += files('__init__.py', 'checkpoint.py', 'fingerprint.py', 'run.py', 'workers.py')

subdir('boxes')
subdir('masks')
