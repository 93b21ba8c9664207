"""Playing bags and scenarios to live nodes."""
