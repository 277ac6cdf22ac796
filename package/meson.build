# The files at the top of the installed package.
py.install_sources('__init__.py', '__main__.py', '_earlier_paths.py', 'py.typed', subdir: 'bmatch')
