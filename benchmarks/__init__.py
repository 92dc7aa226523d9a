"""Speed and memory, as ratios within one run. Run them alone, with `make bench`."""
