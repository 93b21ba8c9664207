"""Scenarios: true paths, and the sensors that watch them."""
