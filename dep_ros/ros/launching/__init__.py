"""Starting node processes, for commands and launch files."""
