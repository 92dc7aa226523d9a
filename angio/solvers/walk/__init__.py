"""The stochastic model: tips that move, branch and fuse."""
