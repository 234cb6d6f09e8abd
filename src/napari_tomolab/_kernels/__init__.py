"""Numba loops over bare arrays, and the one thread pool that runs them."""
