import numpy as np
import pytest
from scipy import stats

import angio
from angio.results import names
from angio.results.names import Fate
from angio.spec import schedule
from tests import plain_model
from tests.specs import LOPSIDED, response

BASE = LOPSIDED | {"replicas": 3000, "days": 6, "snapshot_days": [3], "sample_every": 47}
OVER_C = {"over": "growth_factor", "edges": [0.3, 0.5, 0.6], "values": [0.5, 1.5, 1]}
GROWTH = {"edges": [0.3, 0.6, 1], "values": [1, -0.5, 2]}
TISSUE = {
    "initial": {
        "growth_factor": {"values": [[0.1, 0.15, 0], [0.6, 0.4, 0.3], [0.9, 0.8, 0.4]]},
        "fibronectin": {"values": [[0.5, 0.6], [0.3, 0.2]]},
    },
    "parameters": {"diffusion": 0.003, "branching": 1.5},
    "phi": OVER_C,
    "tumours": [{"center": [0.5, 0.25], "radius": 0.1}, {"center": [1, 0], "radius": 0.2}],
    "treatments": [
        {"from_day": 1.03, "until_day": 2.5, "chemotaxis": 0.3, "branching": 2},
        {"from_day": 2, "haptotaxis": 2, "branching": 0.8},
    ],
}
HUNGRY = {
    "coupling": "tips",
    "parameters": {
        "diffusion": 0.003,
        "growth_factor_uptake": 1.5,
        "fibronectin_production": 0.8,
        "fibronectin_uptake": 2,
    },
}
CASES = {
    "lopsided": {},
    "crowded": {
        "grid": {"nodes": 16, "dt": 0.02},
        "parameters": {"diffusion": 0.05, "saturation": 0},
        "phi": {"edges": [1], "values": [5]},
        "tips": [0.2, 0.27, 0.33, 0.4, 0.9],
        "days": 1,
        "snapshot_days": [0.2],
        "sample_every": 2,
        "rules": {"spared": "branch_point", "primary_vessel": "absorbs"},
        "master": {"primary_vessel": "blocks"},
    },
    "own vessel only, with an age": {
        "phi": {"edges": [0.1, 0.5, 1], "values": [4, 0.5, 2]},
        "rules": {"spared": "own", "min_branch_age": 0.15},
        "master": {
            "mobility": {"values": [1, 1.5, 0.5, 2, 1]},
            "spread": {"edges": [1], "values": [1]},
        },
    },
    "negative weights": {
        "walk": "anderson_chaplain",
        "grid": {"nodes": 48, "dt": 0.005},
        "parameters": {"diffusion": 0.0012, "haptotaxis": 0.1},
        "initial": {"growth_factor": {"scale": [0.45, None]}, "cells": {"scale": 0.02}},
        "rules": {"primary_vessel": "absorbs"},
        "master": {"mobility": {"values": [1, 1.2, 0.8, 1, 1]}, "primary_vessel": "blocks"},
    },
    "the walk's own weights": {"walk": "anderson_chaplain", "master": {"weights": "walk"}},
    "symmetric, with a middle column": {"tips": [0.45, 0.5, 0.55], "initial": {}},
    "symmetric, with no middle column": {
        "walk": "anderson_chaplain",
        "grid": {"nodes": 40, "dt": 0.01},
        "tips": [0.4, 0.6],
        "initial": {},
    },
    "the positive scheme": {
        "grid": {"nodes": 41, "dt": 0.01, "scheme": "positive"},
        "parameters": {"diffusion": 0.0015},
    },
    "the paper's scheme, though n dips below 0": {
        "grid": {"nodes": 41, "dt": 0.01, "scheme": "centred"},
        "parameters": {"diffusion": 0.0015},
    },
    "symmetric tips in lopsided fields": {"tips": [0.4, 0.6]},
    "own tissue": TISSUE | {"master": {"half_step": "tau", "spread": OVER_C}},
    "own tissue, printed weights": TISSUE
    | {"walk": "anderson_chaplain", "master": {"mobility": OVER_C, "growth": GROWTH}},
    "hungry tips": TISSUE | HUNGRY,
    "hungry tips, which dig negative weights": TISSUE | HUNGRY | {"walk": "anderson_chaplain"},
    "a larger square": TISSUE
    | {"grid": {"size": 1.3, "nodes": 53, "dt": 0.01}, "tips": [0.3, 1.2]},
    "a smaller square, with a slope that nothing changes": {
        "walk": "anderson_chaplain",
        "coupling": "none",
        "grid": {"size": 0.5, "nodes": 21, "dt": 0.01},
        "initial": {"growth_factor": {"slope": 0.8}},
    },
    "a larger square, with hungry tips on a slope": HUNGRY
    | {"grid": {"size": 1.5, "nodes": 41, "dt": 0.01}, "initial": {"growth_factor": {"slope": 1}}},
    "every signal on branching, and tumours that secrete": {
        "grid": {"size": 0.3, "nodes": 31, "dt": 0.01},
        "tips": [0.05, 0.1, 0.2],
        "parameters": {"diffusion": 0.001, "chemotaxis": 0.03, "haptotaxis": 0.02},
        "initial": {"growth_factor": {"decay_um": 400}, "cells": {"y": [0.1]}},
        "tumours": [{"center": [0.25, 0.1], "radius": 0.04, "secretion": 0.8}],
        "phi": {"edges": [1], "values": [1]},
        "rules": {"min_branch_age": 0.1},
        "doses": {"drug": 3},
        "responses": [
            response("chemotaxis", "drug", 2, 2, 1, 0.5, from_day=1),
            response("branching", "age", 1, 2, 1.5, 0.2),
            response("branching", "crowding", 0.3, 4, 1.5),
            response("branching", "growth_factor", 0.3, 3, 0.3, 1.3, until_day=2.5),
            response("branching", "day", 2, 5, 0.5, 1.5),
        ],
    },
    "hungry tips that respond, and a far wall that secretes": HUNGRY
    | {
        "walk": "anderson_chaplain",
        "initial": {"growth_factor": {"decay_um": 2000}},
        "responses": [response("branching", "age", 0.5, 3, 0, 1.2, from_day=2)],
    },
    "symmetric, round a tumour": {
        "tips": [0.4, 0.6],
        "initial": {},
        "tumours": [{"center": [0.4, 0.5], "radius": 0.1}],
        "master": {"growth": GROWTH},
    },
}


def both(spec):
    result = angio.simulate(spec)
    change = result.arrays.get(names.POSITIVE_FROM, np.inf)
    return result, plain_model.run(spec, refresh=1, positive_from=change)


def assert_same_mean(ours, theirs, spread):
    """`spread` is the standard deviation of one replica, and both sides have as many."""
    assert (abs(ours - theirs) <= 4.5 * spread * np.sqrt(2 / BASE["replicas"]) + 0.002).all()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_solvers_agree_with_the_plain_model(case):
    spec = angio.RunSpec(**BASE | CASES[case])
    result, plain = both(spec)
    counts, world = result.tipcount().ensemble, plain.world

    assert_same_mean(counts.mean, plain.counts.mean(axis=1), np.maximum(counts.sd, 0.05))
    peak = counts.mean.argmax()
    histogram = result.arrays["ensemble/histogram"][peak]
    ours = np.repeat(np.arange(len(histogram)), histogram)
    assert stats.ks_2samp(ours, plain.counts[peak], method="asymp").pvalue > 1e-4
    births = world.count - len(spec.tips)
    assert_same_mean(counts.births[-1], births.mean(), births.std())
    for fate, stops in counts.stops.items():
        theirs = (world.fate == Fate[fate.upper()]).sum(axis=1)
        assert_same_mean(stops[-1], theirs.mean(), max(theirs.std(), 0.05))
    listed = result.replicas()
    for name, theirs in plain.measures[spec.snapshot_steps[0]].items():
        assert_same_mean(getattr(listed, name).mean(), theirs.mean(), theirs.std())
    negative = result.summary().negative_weights.tip_steps / spec.replicas
    assert negative == pytest.approx(world.met_negative.mean(), rel=0.06)

    np.testing.assert_allclose(result.tipcount().master.total, plain.master, rtol=0.005, atol=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_the_stencils_match_the_plain_ones_node_by_node(case, monkeypatch):
    monkeypatch.setattr(schedule, "MAX_HELD_STEPS", 1)
    spec = angio.RunSpec(**BASE | CASES[case] | {"solvers": ["master"]})
    result, plain = both(spec)
    (step,) = spec.snapshot_steps
    pairs = zip(result.fields().layers().values(), plain.fields[step], strict=True)
    for ours, theirs in (*pairs, (result.density().values, plain.densities[step])):
        np.testing.assert_allclose(ours, theirs, atol=5e-5 * abs(theirs).max())
