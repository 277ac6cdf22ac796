modules += files(
  '__init__.py',
  '_amounts.py',
  '_assignment.py',
  '_assignment_file.py',
  '_baselines.py',
  '_collective.py',
  '_cost_file.py',
  '_costs.py',
  '_counter.pyi',
  '_held.py',
  '_json_costs.py',
  '_library.py',
  '_limit_file.py',
  '_limits.py',
  '_locality.py',
  '_migration.py',
  '_native.pyi',
  '_needs_file.py',
  '_phases.py',
  '_plot.py',
  '_rebalancer.py',
  '_rebalancing.pyi',
  '_regions.py',
  '_request.py',
  '_schedule.py',
  '_shared_counter.py',
  '_solve.py',
  '_splitting.py',
)
kernels += files('_counter.pyx', '_native.pyx', '_rebalancing.pyx')

subdir('_matrix')
subdir('fock')
subdir('native')

native_library = declare_dependency(link_with: libbmatch, include_directories: 'native')
links += {
  'bmatch.balancer._native': native_library,
  'bmatch.balancer._rebalancing': native_library,
}
