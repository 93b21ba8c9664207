"""Fits a draft's scatter and motion to the bag."""
