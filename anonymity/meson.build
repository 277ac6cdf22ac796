modules += files(
  '__init__.py',
  '_anonymize.py',
  '_anonymize_file.py',
  '_outputs.py',
  '_release.py',
  '_request.py',
  '_verify_file.py',
)

subdir('_data')
subdir('_hierarchies')
subdir('_models')
subdir('_pipeline')
subdir('_policy')
subdir('_profiling')
subdir('_report')
subdir('_series')
subdir('_solvers')
subdir('_verify')
