"""The `bmatch` command: one thin module per subcommand."""
