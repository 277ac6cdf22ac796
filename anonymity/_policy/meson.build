modules += files(
  '__init__.py',
  'applied.py',
  'forms.py',
  'k_rules.py',
  'key_file.py',
  'policy.py',
  'reading.py',
  'settings.py',
)
