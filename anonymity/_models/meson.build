modules += files(
  '__init__.py',
  '_neighbours.pyi',
  '_rounding.pyi',
  'candidates.py',
  'choice.py',
  'disclosure.py',
  'diversity.py',
  'guarantee.py',
  'guesser.py',
  'model.py',
  'population.py',
  'probabilistic.py',
  'relations.py',
  'secret.py',
  'strict.py',
  'unprotected.py',
)
kernels += files('_neighbours.pyx', '_rounding.pyx')
