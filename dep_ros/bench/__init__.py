"""The benchmarks: one module a suite."""
