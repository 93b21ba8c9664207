"""Repair serves both models, from `inference/repair.py`."""

from dep_ros.inference.repair import bar_ended

__all__ = ["bar_ended"]
