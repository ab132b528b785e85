"""The `phmm` command: one thin file a subcommand."""
