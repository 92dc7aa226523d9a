"""How fast do sprouts grow in a chip? A calibration from published means.

The means are of seven sprouts, from Phillips et al., PLOS Computational Biology, 2023.
"""

import argparse

import angio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--draws", type=int, default=5000)

MEAN_LENGTH_UM = {3: 120, 7: 232, 11: 491, 15: 723, 19: 870}

lone_sprout = angio.assay("chip").replace(
    {"parameters.branching": 0}, name="A lone sprout", tips=[0.5], sprouts_per_mm_per_day=0, seed=1
)
found = angio.calibrate(
    lone_sprout,
    priors={"persistent.speed_um_per_day": [10, 100]},
    observations=[
        {"specimen": "mean", "n": 7, "day": day, "vessel_length": length / 2000}
        for day, length in MEAN_LENGTH_UM.items()
    ],
    draws=parser.parse_args().draws,
)
print(found.verdict)
speed = found.posterior["persistent.speed_um_per_day"]
print(f"speed: {speed.median:.0f} µm a day (90% interval {speed.q05:.0f} to {speed.q95:.0f})")
if __name__ == "__main__":
    found.figure().savefig("sprouts.png", dpi=100)
    print("Wrote sprouts.png")
