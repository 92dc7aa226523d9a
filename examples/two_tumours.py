"""Two tumours compete for vessels: which do they reach? Writes two-tumours.png."""

from matplotlib.figure import Figure

import angio

TUMOURS = {
    "near and small": {"center": [0.6, 0.2], "radius": 0.06, "secretion": 0.75},
    "far and large": {"center": [0.85, 0.75], "radius": 0.1},
}

result = angio.simulate(
    {
        "coupling": "tips",
        "solvers": ["ensemble"],
        "tumours": list(TUMOURS.values()),
        "initial": {"growth_factor": {"decay_um": 1500}},
        "phi": {"over": "growth_factor", "edges": [0.45, 0.6, 0.8, 1], "values": [0, 1.5, 2.5, 4]},
        "parameters": {"haptotaxis": 0.1},
        "snapshot_days": [10],
        "seed": 1,
    }
)
for name, arrivals in zip(TUMOURS, result.summary().tumours, strict=True):
    print(f"{name}: {arrivals.tips:.1f} vessels reach it in a replica")

figure = Figure(figsize=(9, 4.2), layout="constrained")
one, many = figure.subplots(1, 2)
result.network().figure(ax=one)
result.vessels().figure(ax=many)
one.set_title("One replica on day 10", size=10)
many.set_title("All 800", size=10)
figure.colorbar(many.images[0], label="share of replicas with a vessel there", extend="max")
figure.savefig("two-tumours.png", dpi=100)
