"""Calibrates χ, ρ and branching to four published counts, and shows how little they pin down.

The counts are those of the one replica in figure 2 of Bonilla, Carretero and Terragni,
arXiv:2009.00939.
"""

import argparse

import numpy as np

import angio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--draws", type=int, default=5000)
parser.add_argument(
    "--coupling",
    choices=["tips", "cells"],
    default="tips",
    help="the paper's is cells, which solves the fields for each draw and is far slower",
)
options = parser.parse_args()

TIPS_BY_DAY = {5: 35, 6: 36, 7: 52, 8: 38}
found = angio.calibrate(
    {"name": "The four counts of the paper's figure 2", "coupling": options.coupling, "seed": 1},
    {
        "parameters.chemotaxis": [0.2, 0.6],
        "parameters.haptotaxis": [0, 0.4],
        "parameters.branching": [0.25, 1.25],
    },
    [{"specimen": "figure 2", "day": day, "tips": tips} for day, tips in TIPS_BY_DAY.items()],
    draws=options.draws,
)

print(found.verdict)
paper = angio.RunSpec().parameters
for key, marginal in found.posterior.items():
    name = key.removeprefix("parameters.")
    print(
        f"{name}: {marginal.q05:.2f} to {marginal.q95:.2f}, which is {marginal.width:.0%} of the "
        f"prior's 90% interval. The paper used {getattr(paper, name):g}."
    )
chi, rho, _ = (marginal.samples for marginal in found.posterior.values())
print(
    f"χ and ρ have a correlation of {np.corrcoef(chi, rho)[0, 1]:.2f}: four counts of one replica "
    "tell the balance of the two pulls, and little about either one."
)
for warning in found.warnings:
    print(f"Warning: {warning}")
found.figure().savefig("calibration.png", dpi=100)
print("Wrote calibration.png")
