modules += files(
  '__init__.py',
  'audit.py',
  'distributions.py',
  'inspection.py',
  'k_rules.py',
  'page.css',
  'page.py',
  'plan.py',
  'policy.py',
  'report.py',
  'settings.py',
)
