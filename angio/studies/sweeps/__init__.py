"""One run for each combination of some values."""
