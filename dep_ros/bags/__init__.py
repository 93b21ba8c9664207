"""Reading, salvaging and writing bags."""
