"""How close a fit of all four tables comes to a fresh ensemble, and what it costs."""

import time

import numpy as np

import angio
from benchmarks.measure import interleaved, report

ENSEMBLE = {"replicas": 8000, "seed": 1}
ANDERSON_CHAPLAIN = {"walk": "anderson_chaplain"}
PAPER = {"Plank-Sleeman": {}, "Anderson-Chaplain": ANDERSON_CHAPLAIN}
OTHERS = {
    "φ 0, 0.5, 1, 1.5, 2": {"phi": {"values": [0, 0.5, 1, 1.5, 2]}},
    "φ 0, 4, 2, 1": {"phi": {"edges": [0.15, 0.4, 0.7, 1], "values": [0, 4, 2, 1]}},
    "φ 2 everywhere, AC": ANDERSON_CHAPLAIN | {"phi": {"edges": [1], "values": [2]}},
    "two tips": {"tips": [0.25, 0.4]},
    "chemotaxis 0.5": {"parameters": {"chemotaxis": 0.5}},
    "chemotaxis 0.3, AC": ANDERSON_CHAPLAIN | {"parameters": {"chemotaxis": 0.3}},
    "haptotaxis 0.3": {"parameters": {"haptotaxis": 0.3}},
    "haptotaxis 0.1, AC": ANDERSON_CHAPLAIN | {"parameters": {"haptotaxis": 0.1}},
    "branching 0.5": {"parameters": {"branching": 0.5}},
    "φ over the growth factor": {
        "phi": {"over": "growth_factor", "edges": [0.3, 0.5, 0.7, 1], "values": [0, 1.5, 2.5, 4]}
    },
    "tip coupling": {"coupling": "tips"},
    "a disc": {
        "tumours": [{"center": [0.75, 0.6], "radius": 0.1}],
        "initial": {"growth_factor": {"center": [0.8, 0.6]}},
    },
    "a treatment": {
        "treatments": [{"from_day": 4, "until_day": 6.5, "chemotaxis": 0.7, "branching": 0.5}]
    },
}
# The paper's fitted tables, in runs that they were not fitted to.
ELSEWHERE = {
    "three tips": {"tips": [0.3, 0.5, 0.7]},
    "tumour at y = 0.7": {"initial.growth_factor.center": [1.1, 0.7]},
    "chemotaxis 0.3": {"parameters.chemotaxis": 0.3},
    "chemotaxis 0.5": {"parameters.chemotaxis": 0.5},
    "haptotaxis 0.1": {"parameters.haptotaxis": 0.1},
    "haptotaxis 0.3": {"parameters.haptotaxis": 0.3},
}
# With less than this share of the peak count, a snapshot holds only stragglers.
THIN = 0.15


def cpu_seconds(action, *arguments):
    began = time.process_time()
    action(*arguments, threads=1)
    return time.process_time() - began


def worst(snapshots):
    l1 = max(snapshot.l1_distance for snapshot in snapshots)
    return l1, 100 * max(abs(snapshot.peak_ratio - 1) for snapshot in snapshots)


def row(name, result):
    """Prints a fit's errors against its fresh ensemble, and returns them with the fit."""
    fitted, peak = angio.fit(result, "all"), result.tipcount().ensemble.mean.max()
    is_thin = {density.day: density.tips < THIN * peak for density in result.densities()}
    count, snapshots = fitted.fresh.max_count_difference, fitted.fresh.snapshots
    l1, peaks = worst([snapshot for snapshot in snapshots if not is_thin[snapshot.day]])
    thin = "".join(
        f"; day {snapshot.day:g} is thin, L1 {snapshot.l1_distance:.2f}"
        for snapshot in snapshots
        if is_thin[snapshot.day]
    )
    print(
        f"  {name}: {count:.2f} of {peak:.0f} tips, L1 {l1:.3f}, peaks within {peaks:.1f}%, "
        f"{fitted.evaluations} solves{thin}",
        flush=True,
    )
    return fitted, (count, l1, peaks)


def fits(repeats):
    shipped = {}
    for name, spec in PAPER.items():
        result = angio.simulate(ENSEMBLE | spec)
        shipped[name], _ = row(name, result)
        paper, gamma, full = interleaved(
            repeats,
            lambda: np.median([cpu_seconds(angio.simulate) for _ in range(3)]),
            lambda result=result: cpu_seconds(angio.fit, result),
            lambda result=result: cpu_seconds(angio.fit, result, "all"),
        )
        report("  fit of Γ", gamma / paper, " paper runs of CPU time")
        report("  fit of all four", full / paper, " paper runs of CPU time")

    errors = [row(name, angio.simulate(ENSEMBLE | spec))[1] for name, spec in OTHERS.items()]
    for name, values in zip(("count", "L1", "peaks, %"), np.transpose(errors), strict=True):
        report(f"{name}, over those {len(errors)}", values)

    for name, changes in ELSEWHERE.items():
        result = angio.simulate(shipped["Plank-Sleeman"].spec.replace(changes))
        gap = result.summary().differences["master"].max_count_difference
        report(f"Plank-Sleeman's tables with {name}", gap, " tips off")
