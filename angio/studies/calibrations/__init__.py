"""Which parameters could have given an experiment's observations."""
