"""The numba solvers. Importing any of them loads numba."""
