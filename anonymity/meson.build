modules += files('__init__.py', 'cover.py')

subdir('suppression')
