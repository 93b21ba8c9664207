"""Bags in; tracks, summaries and bags out."""
