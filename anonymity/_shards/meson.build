modules += files(
  '__init__.py',
  'bound.py',
  'in_memory.py',
  'mail.py',
  'parts.py',
  'pieces.py',
  'prices.py',
  'run.py',
  'shuffle.py',
  'survey.py',
  'tree.py',
)
