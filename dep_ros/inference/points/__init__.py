"""The paper's model: an object is a round cloud of points."""
