"""Clouds and scans to points in the shared frame."""
