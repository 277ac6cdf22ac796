modules += files('__init__.py', 'complement.py', 'solve.py')
