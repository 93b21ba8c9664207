"""Scenarios, GOSPA, benchmarks and the report."""
