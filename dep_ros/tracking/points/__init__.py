"""The `points` model behind the tracker."""
