"""How a drug's dose and starting day set the vessels' length on day 8. Writes drug.png."""

import angio

table = angio.sweep(
    base={
        "solvers": ["ensemble"],
        "replicas": 200,
        "days": 8,
        "snapshot_days": [],
        "networks": 0,
        "treatments": [{}],
        "seed": 1,
    },
    vary={
        "treatments.0.from_day": [2, 3, 4, 5, 6, 7],
        # The share of the response to the growth factor that the drug leaves.
        "treatments.0.chemotaxis": [1, 0.8, 0.6, 0.4],
    },
)
for warning in table.warnings:
    print("Warning:", warning)
table.figure("vessel_length").savefig("drug.png", dpi=100)
