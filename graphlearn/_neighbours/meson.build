modules += files(
  '__init__.py',
)
