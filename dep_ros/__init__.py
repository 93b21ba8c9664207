"""Decentralised multi-object tracking over a network of sensors."""
