"""Decentralised multi-object tracking over a network of sensors."""

from pkgutil import extend_path

# Run from a checkout, the package finds its compiled messages where they were installed.
__path__ = extend_path(__path__, __name__)
