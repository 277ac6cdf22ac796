"""`python -m bmatch` is the `bmatch` command."""

from .cli.main import main

main()
