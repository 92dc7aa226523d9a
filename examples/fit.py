"""Fits the master equation to the paper's ensemble. `make examples` writes fitted/ with it."""

import argparse
from pathlib import Path

import angio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--walk", nargs="+", default=["plank_sleeman", "anderson_chaplain"])
parser.add_argument("--free", nargs="+", default=["all"])
parser.add_argument("--replicas", type=int, default=8000)
parser.add_argument("--days", type=float, default=10)
parser.add_argument("--out", type=Path, default=Path())
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)

for walk in options.walk:
    spec = angio.RunSpec(walk=walk, replicas=options.replicas, days=options.days, seed=1)
    fitted = angio.fit(angio.simulate(spec), options.free)
    print(f"{walk}: within {fitted.max_count_difference:.2f} tips", end=" ")
    print(f"({fitted.fresh.max_count_difference:.2f} against a fresh ensemble, as are these)")
    for snapshot in fitted.fresh.snapshots:
        print(f"  day {snapshot.day:g}: peak ratio {snapshot.peak_ratio:.2f},", end=" ")
        print(f"L1 distance {snapshot.l1_distance:.2f}")
    for warning in fitted.warnings:
        print(f"  warning: {warning}")
    (options.out / f"{walk}.json").write_text(fitted.spec.model_dump_json(indent=2) + "\n", "utf-8")
    fitted.figure().savefig(options.out / f"{walk}.png", dpi=100)
