"""The `nskmp` command: one file a subcommand."""
