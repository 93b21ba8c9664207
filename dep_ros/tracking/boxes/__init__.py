"""The `boxes` model behind the tracker."""
