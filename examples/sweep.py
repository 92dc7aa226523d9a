"""How chemotaxis and haptotaxis set the peak number of tips: 11 × 11 runs on a server."""

import argparse
from pathlib import Path

import numpy as np

import angio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--points", type=int, default=11, help="values of each parameter")
options = parser.parse_args()

with angio.Client(options.url) as client:
    table = client.sweep(
        base={"replicas": 200, "solvers": ["ensemble"], "snapshot_days": [], "networks": 0},
        vary={
            "parameters.chemotaxis": np.linspace(0, 0.5, options.points).round(3),
            "parameters.haptotaxis": np.linspace(0, 0.5, options.points).round(3),
        },
    )

Path("sweep.csv").write_bytes(table.to_csv())
table.figure("ensemble_peak_tips").savefig("sweep.png", dpi=100)
succeeded = sum(row.status == "succeeded" for row in table.rows)
print(f"{succeeded} of {len(table.rows)} runs succeeded. Wrote sweep.csv and sweep.png")
