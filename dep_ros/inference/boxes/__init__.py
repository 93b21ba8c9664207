"""An object is a box with a heading, a size and a class. docs/boxes.md has the method."""
