"""Finds fixed sensors' poses and clocks from whatever moves."""
