"""The dep-ros command: one thin module a subcommand."""
