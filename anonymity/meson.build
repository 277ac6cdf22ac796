modules += files('__init__.py', 'release.py')

subdir('_forms')
subdir('_identifiers')
subdir('_models')
subdir('_solve')
subdir('_table')
subdir('_verify')
subdir('steward')
