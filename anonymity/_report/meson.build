modules += files(
  '__init__.py',
  'candidates.py',
  'distributions.py',
  'page.css',
  'page.py',
  'report.py',
  'summary.py',
  'uniqueness.py',
)
