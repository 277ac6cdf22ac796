modules += files(
  '__init__.py',
  'distributions.py',
  'page.css',
  'page.py',
  'report.py',
  'uniqueness.py',
)
