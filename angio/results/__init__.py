"""What comes out of a run, and what is derived from it. Nothing here loads numba."""
