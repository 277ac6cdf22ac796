modules += files('__init__.py', '_classifier.py', '_model_selection.py', '_subset_selector.py')

subdir('_graphs')
subdir('_neighbours')
subdir('_propagation')
