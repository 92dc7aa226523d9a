"""Specifications that several tests use."""

# Quick, and yet tips branch, fuse and reach the tumour.
SMALL = {
    "grid": {"nodes": 41, "dt": 0.01},
    "parameters": {"diffusion": 0.003},
    "replicas": 40,
    "seed": 7,
}
# Nothing in it is symmetric in y, so a transposed or flipped array shows.
LOPSIDED = SMALL | {
    "tips": [0.15, 0.3],
    "initial": {"growth_factor": {"center": [1.1, 0.2]}, "cells": {"y": [0.25]}},
}
# Three shards, each just long enough to interrupt.
SHARDED = SMALL | {"replicas": 42_000}
ENDLESS = SMALL | {"replicas": 10_000_000}
# It is accepted, but cells pile up at the wall faster than the paper's scheme can follow.
DIVERGING = {"replicas": 2, "parameters": {"chemotaxis": 0.76}, "grid": {"scheme": "centred"}}
# A field that is large enough to be stored apart, and is not symmetric.
FIELD = [[round((x + 1) * (y + 40) / 3000, 6) for y in range(33)] for x in range(40)]
MEASURED = SMALL | {
    "grid": {"nodes": 21, "dt": 0.01},
    "days": 6,
    "snapshot_days": [4, 6],
    "initial": {"growth_factor": {"values": FIELD}},
}
MEASURED_JOBS = {
    "runs": MEASURED | {"name": "succeeded"},
    "sweeps": {"base": MEASURED | {"name": "succeeded"}, "vary": {"phi.values.2": [1, 2]}},
    "calibrations": {
        "base": MEASURED | {"coupling": "tips"},
        "priors": {"parameters.chemotaxis": [0.2, 0.6]},
        "observations": [{"specimen": "a", "day": day, "front": day / 9} for day in (2, 4)],
        "draws": 60,
    },
}
# Its replicas have every optional measure.
IMAGED = {
    "walk": "persistent",
    "grid": {"size": 0.4, "nodes": 81, "dt": 0.01},
    "initial": {"growth_factor": {"slope": 1}},
    "tumours": [{"center": [0.35, 0.2], "radius": 0.05}],
    "tips": [0.1, 0.2, 0.3],
    "phi": {"edges": [1], "values": [2]},
    "solvers": ["ensemble"],
    "days": 6,
    "snapshot_days": [4, 6],
    "replicas": 12,
    "seed": 7,
    "skeleton": True,
    "flow": {},
}
GROUPED = {
    "base": IMAGED | {"skeleton": False, "flow": None},
    "groups": {"control": {}, "drug": {"treatments": [{"from_day": 0.5}]}},
    "priors": {"persistent.speed_um_per_day": [100, 400], "drug:treatments.0.speed": [0.2, 1]},
    "observations": [
        {"group": "control", "day": 2, "skeleton_length": 0.9, "junctions": 4, "ends": 5, "n": 2},
        {"group": "drug", "day": 2, "skeleton_length": 0.5, "front": 0.12, "specimen": "a"},
    ],
    "predict_days": [3],
    "draws": 60,
}
# By release and Idempotency-Key: what its `angio serve` was killed in the middle of.
LEFT_UNFINISHED = {
    "0.1.0": {
        "half-merged": ("/runs", SMALL | {"replicas": 70_000}),
        "no-seed": ("/runs", SMALL | {"seed": None}),
        "sweep": ("/sweeps", {"base": SMALL, "vary": {"days": [1, 2]}}),
    },
    "0.2.0": {
        "half-drawn": ("/calibrations", MEASURED_JOBS["calibrations"] | {"draws": 1500}),
        "half-merged": ("/runs", SMALL | {"replicas": 70_000}),
        "no-seed": ("/runs", MEASURED | {"seed": None}),
        "sweep": ("/sweeps", {"base": MEASURED | {"seed": None}, "vary": {"days": [6, 7]}}),
    },
    "0.3.0": {
        "half-drawn": ("/calibrations", GROUPED | {"draws": 500}),
        "half-merged": ("/runs", IMAGED | {"replicas": 1000}),
        "no-seed": ("/runs", MEASURED | {"seed": None}),
        "sweep": ("/sweeps", {"base": MEASURED | {"seed": None}, "vary": {"days": [6, 7]}}),
    },
}


def response(of, to, half, power=1, without=1, saturated=0, **days):
    numbers = {"half": half, "power": power, "without": without, "saturated": saturated}
    return {"of": of, "to": to, **numbers, **days}
