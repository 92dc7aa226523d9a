"""Fits, sweeps and calibrations: they run many simulations, and return plain data."""
