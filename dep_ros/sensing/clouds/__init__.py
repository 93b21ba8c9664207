"""The stages that only a dense 3-D cloud needs, as numba kernels."""
