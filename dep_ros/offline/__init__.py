"""A whole network in one process, with links that can be made to fail."""
