"""Two tumours compete for vessels: which do they reach? Writes two-tumours.png."""

import numpy as np
from matplotlib.figure import Figure

import angio

# Centre, radius, and how much growth factor each gives off.
TUMOURS = {"near and small": ((0.6, 0.2), 0.06, 0.75), "far and large": ((0.85, 0.75), 0.1, 1.0)}

x, y = np.meshgrid(*[np.linspace(0, 1, 101)] * 2, indexing="ij")
growth_factor = sum(
    strength * np.exp(-np.hypot(x - cx, y - cy) / 0.4) for (cx, cy), _, strength in TUMOURS.values()
)
result = angio.simulate(
    {
        "coupling": "tips",
        "solvers": ["ensemble"],
        "initial": {"growth_factor": {"values": growth_factor}},
        "tumours": [{"center": center, "radius": radius} for center, radius, _ in TUMOURS.values()],
        "phi": {"over": "growth_factor", "edges": [0.45, 0.6, 0.8, 1], "values": [0, 1.5, 2.5, 4]},
        "parameters": {"haptotaxis": 0.1},
        "snapshot_days": [10],
        "networks": 200,
        "seed": 1,
    }
)

ends = [
    [vessel.path[-1] for vessel in result.network(replica).vessels if vessel.fate == "tumour"]
    for replica in range(200)
]
for name, (center, radius, _) in TUMOURS.items():
    reached = [sum(np.hypot(*(end - center)) <= radius + 1e-9 for end in tips) for tips in ends]
    print(f"{name}: {np.mean(reached):.1f} vessels reach it in a replica")

figure = Figure(figsize=(9, 4.2), layout="constrained")
one, many = figure.subplots(1, 2)
result.network().figure(ax=one)
result.vessels().figure(ax=many)
one.set_title("One replica on day 10", size=10)
many.set_title("All 800", size=10)
figure.colorbar(many.images[0], label="share of replicas with a vessel there", extend="max")
figure.savefig("two-tumours.png", dpi=100)
