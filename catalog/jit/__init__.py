"""Compiling and caching kernels, vector lanes, and small matrices."""
