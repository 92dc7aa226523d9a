"""How often a contrast's 95% intervals hold the true value."""

import numpy as np

import angio
from benchmarks.measure import report

CONTROL = {"coupling": "none", "solvers": ["ensemble"], "snapshot_days": [5, 8]}
CONTROL |= {"days": 12, "networks": 0, "sample_every": 1000}
TREATED = CONTROL | {"treatments": [{"from_day": 3, "branching": 0.5}]}
REPLICAS, CONTRASTS = 100, 600


def intervals(seeds, replicas):
    a, b = (
        angio.simulate(spec | {"seed": seed, "replicas": replicas})
        for spec, seed in zip((CONTROL, TREATED), seeds, strict=True)
    )
    found = angio.contrast(a, b)
    effects = (one for effect in found.effects for one in (effect.difference, effect.ratio))
    return [found.arrival.median_delay, *effects]


def coverage(repeats):
    """The truth is the mean of five contrasts of 10,000 replicas a side."""
    large = [intervals((10**6 + k, 10**7 + k), 10_000) for k in range(5)]
    truth = np.mean([[one.value for one in row] for row in large], axis=0)
    for name, offset in (("different seeds", 1), ("one seed", 0)):
        rows = (intervals((2 * k, 2 * k + offset), REPLICAS) for k in range(CONTRASTS))
        held = [
            [one.low <= true <= one.high for one, true in zip(row, truth, strict=True)]
            for row in rows
        ]
        shares = np.mean(held, axis=0)
        report(f"{name}, the median delay", shares[0])
        report(f"{name}, over the {len(shares) - 1} differences and ratios", shares[1:])
