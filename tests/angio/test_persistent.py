"""The persistent walk against a reference, the plain model, and the cases that have an answer."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import angio
from angio.results import tally
from angio.results.names import Fate
from angio.simulation import walk_table
from angio.solvers.walk.ensemble import run_replicas
from tests import plain_persistent
from tests.specs import response

REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference/assays.json").read_text())
UNBRANCHED = {"edges": [1], "values": [0]}
NO_DRIFT = {"chemotaxis": 0, "haptotaxis": 0}
# One tip that leaves a point in the middle of the square, and makes 60 strides.
LONE = {
    "walk": "persistent", "days": 2.01, "snapshot_days": [2.01], "phi": UNBRANCHED, "seed": 0,
    "parent": {"center": [0.5012, 0.5012], "radius": 1e-6}, "tips": [0],
    "persistent": {"speed_spread": 0}, "parameters": NO_DRIFT, "replicas": 20_000, "networks": 0,
}  # fmt: skip


def by_snapshot(result, name):
    return getattr(result.replicas(), name).reshape(-1, len(result.spec.snapshot_days))


def mean_tip(result, day=None):
    """Its displacement from the middle, as x + iy."""
    spec = result.spec
    tips = result.arrays[f"ensemble/tips/{spec.step_of(day or spec.days)}"]
    assert tips.sum() == spec.replicas
    places = np.add.outer(spec.grid.axis, 1j * spec.grid.axis) - complex(*spec.parent.center)
    return (tips * places).sum() / spec.replicas


@pytest.mark.parametrize("name", REFERENCE)
def test_it_agrees_with_the_reference(name):
    known, replicas = REFERENCE[name], 1000
    result = angio.simulate(known["spec"] | {"replicas": replicas, "seed": 0, "networks": 0})
    for measure in ("tips", "front", "vessel_length", "branch_points"):
        ours, (mean, sd) = by_snapshot(result, measure), map(np.array, known[measure].values())
        error = sd * np.sqrt(1 / replicas + 1 / known["replicas"])
        assert (abs(ours.mean(axis=0) - mean) <= 4 * error + 0.02 * mean).all(), measure
        np.testing.assert_allclose(ours.std(axis=0), sd, rtol=0.15)


BASE = {
    "walk": "persistent", "days": 2, "snapshot_days": [0.7, 2], "replicas": 1500, "seed": 1,
    "grid": {"size": 0.4, "dt": 0.004}, "tips": [0.1, 0.11], "sprouts_per_mm_per_day": 4,
    "phi": {"edges": [0.05, 0.15, 1], "values": [0.3, 1.5, 0.6]},
}  # fmt: skip
DISC = {"parent": {"center": [0.15, 0.22], "radius": 0.033}, "tips": [0, 0.3, 0.301]}
CASES = {
    "to the far wall": {"persistent": {"speed_um_per_day": 500, "speed_spread": 0.5}},
    "tips that turn back, and corners": {
        "persistent": {"persistence_um": 15, "branch_angle": 150},
        "parameters": NO_DRIFT,
        "sprouts_per_mm_per_day": 40,
        "rules": {"min_branch_age": 0.3},
    },
    "a pull toward the parent": {"parameters": {"chemotaxis": 0, "haptotaxis": 3}},
    "a disc, tumours and measured fields": DISC
    | {
        "initial": {"growth_factor": {"values": [[0.1, 0.15, 0], [0.6, 0.4, 0.3]]}},
        "phi": {"over": "growth_factor", "edges": [0.25, 1], "values": [0.2, 1.2]},
        "tumours": [{"center": [0.3, 0.15], "radius": 0.04}],
        "persistent": {"branch_angle": 15},
    },
    "a disc with treatments and a steep slope": DISC
    | {
        "initial": {"growth_factor": {"slope": 40}, "fibronectin": {"scale": 0.01}},
        "treatments": [
            {"from_day": 0.3, "until_day": 0.9, "speed": 0, "sprouting": 3},
            {"from_day": 0.8, "chemotaxis": 0.01, "haptotaxis": 0.5, "branching": 2, "speed": 1.5},
            {"from_day": 1.5, "sprouting": 0},
        ],
    },
    "paces that the step holds back, on a coarse lattice": {
        "grid": {"size": 1, "nodes": 51, "dt": 0.08},
        "persistent": {"speed_spread": 1},
        "treatments": [{"from_day": 1, "speed": 0.2}],
    },
    "a speed that follows the day, the age and the growth factor at once": {
        "initial": {"growth_factor": {"decay_um": 300}},
        "doses": {"drug": 2},
        "treatments": [{"from_day": 0.5, "until_day": 1.2, "speed": 1.5}],
        "responses": [
            response("speed", "day", 0.4, 100, 0, 1),
            response("speed", "age", 0.5, 3, 1.3, 0.2),
            response("speed", "growth_factor", 0.15, 2, 0.5, 2, from_day=0.9),
            response("speed", "drug", 1, 1, 1, 0.7, until_day=1.5),
        ],
    },
    "every signal on branching and sprouting, round a disc": DISC
    | {
        "initial": {"growth_factor": {"decay_um": 150}},
        "tumours": [{"center": [0.25, 0.2], "radius": 0.03, "secretion": 2}],
        "sprouts_per_mm_per_day": 25,
        "rules": {"min_branch_age": 0.15},
        "responses": [
            response("branching", "age", 0.4, 2, 2, 0.3),
            response("branching", "crowding", 0.15, 4, 1.2, until_day=1.5),
            response("branching", "growth_factor", 0.4, 3, 0.2, 1),
            response("branching", "day", 1, 5, 0.5, 1.2, from_day=0.3),
            response("sprouting", "growth_factor", 0.4, 6, 0.1, 2),
            response("sprouting", "crowding", 0.06, 2),
            response("sprouting", "day", 1, 2, 1.5, 0.5),
        ],
    },
    "turns that respond": {
        "parameters": {"chemotaxis": 1, "haptotaxis": 2},
        "responses": [
            response("chemotaxis", "age", 0.5, 4, 0, 2),
            response("chemotaxis", "growth_factor", 0.1, 3, 2, 0.5),
            response("haptotaxis", "day", 1, 6, 0.2, 2),
            response("haptotaxis", "crowding", 0.2, 2, 1, 0.3),
        ],
    },
    "crowding on a fine lattice, beside the walls": {
        "grid": {"size": 0.1, "nodes": 81, "dt": 0.002},
        "tips": [0.004, 0.05],
        "persistent": {"speed_um_per_day": 60},
        "phi": {"edges": [1], "values": [1]},
        "responses": [response("branching", "crowding", 0.04, 5)],
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_the_plain_model(case):
    spec = angio.RunSpec(**BASE | CASES[case])
    result, (measures, fates) = angio.simulate(spec), plain_persistent.run(spec)
    counts, scale = result.tipcount().ensemble, 4.5 * np.sqrt(2 / spec.replicas)
    for name, theirs in measures.items():
        gap = by_snapshot(result, name).mean(axis=0) - theirs.mean(axis=0)
        assert (abs(gap) <= scale * theirs.std(axis=0) + 1e-6).all(), name
    for fate, stops in counts.stops.items():
        theirs = fates[:, Fate[fate.upper()]]
        assert abs(stops[-1] - theirs.mean()) <= scale * max(theirs.std(), 0.05), fate
    stopped = sum(counts.stops.values())
    np.testing.assert_allclose(counts.mean, len(spec.tips) + counts.births - stopped, atol=1e-9)


@pytest.mark.parametrize("persistence", [40, 150])
def test_headings_forget_each_other_over_the_persistence_length(persistence):
    """The mean of stride k is the mean cosine of k turns, so the mean tip is their sum."""
    days = [0.17, 0.51, 2.01]
    spec = angio.RunSpec(**LONE | {"snapshot_days": days})
    result = angio.simulate(spec.replace({"persistent.persistence_um": persistence}))
    for day in days:
        strides = np.arange(1, int(30 * day) + 1)
        expected = 0.005 * np.exp(-10 * strides / persistence).sum()
        error = 0.005 * np.sqrt(len(strides) * min(len(strides), persistence / 10) / spec.replicas)
        assert abs(mean_tip(result, day) - expected) < 4 * error


@pytest.mark.parametrize("k", [0.3, 1.5, 6])
def test_the_mean_drift_is_that_of_a_von_mises_heading(k):
    speed = 300 / 2000 / 0.6264
    # A slope along y, from which the tip starts at a right angle, on a lattice of 4 µm.
    field = {"growth_factor": {"values": [[0, 1.5], [0, 1.5]]}}
    spec = angio.RunSpec(
        **LONE | {"days": 4, "snapshot_days": [1.5, 4], "replicas": 4000, "initial": field},
        grid={"size": 1.5, "nodes": 751},
    ).replace(
        {"parameters.chemotaxis": k * speed / 2, "parameters.saturation": 0},
        parent={"center": [0.75, 0.6], "radius": 1e-6},
    )
    result = angio.simulate(spec)
    drift = (mean_tip(result, 4) - mean_tip(result, 1.5)) / (2.5 * 0.6264)
    # Strides of 1/25 of the persistence leave the limit up to 3% away.
    assert drift.imag == pytest.approx(speed * special.i1(k) / special.i0(k), abs=0.025 * speed)
    assert abs(drift.real) < 0.025 * speed


@pytest.mark.parametrize("parent", [None, {"center": [0.6, 0.7], "radius": 0.3}])
def test_sprouts_are_a_poisson_process_along_the_parent(parent):
    result = angio.simulate(
        {
            "walk": "persistent", "tips": [], "sprouts_per_mm_per_day": 0.7, "parent": parent,
            "days": 3, "snapshot_days": [3], "grid": {"size": 1.5}, "replicas": 20_000, "seed": 0,
            "treatments": [{"speed": 0}, {"from_day": 2, "sprouting": 2}], "networks": 200,
        }
    )  # fmt: skip
    expected = 0.7 * (2 + 2 * 1) * (2 * np.pi * 0.6 if parent else 3)
    counts, law = result.replicas().tips, stats.poisson(expected)
    ends = np.arange(*law.ppf([0.005, 0.995]))
    observed = np.bincount(ends.searchsorted(counts))
    assert stats.chisquare(observed, len(counts) * np.diff([0, *law.cdf(ends), 1])).pvalue > 1e-3
    x, y = np.concatenate([result.network(replica).points() for replica in range(200)]).T
    shares = np.arctan2(y - 0.7, x - 0.6) / (2 * np.pi) % 1 if parent else y / 1.5
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_growth_is_equal_along_an_axis_and_a_diagonal():
    slope = {"initial": {"growth_factor": {"slope": 1}}, "parameters.chemotaxis": 0.3}
    spec = angio.RunSpec(**LONE | {"parent": {"center": [0.5, 0.5], "radius": 0.05}}).replace(slope)
    axis, diagonal = (angio.simulate(spec.replace(tips=[share])) for share in (0, 0.125))
    assert abs(mean_tip(diagonal)) == pytest.approx(abs(mean_tip(axis)), rel=0.005)
    assert np.angle(mean_tip(diagonal)) == pytest.approx(np.pi / 4, abs=0.01)
    one, other = axis.replicas(), diagonal.replicas()
    assert other.front.mean() == pytest.approx(one.front.mean(), rel=0.005)
    for replicas in (one, other):
        assert np.median(replicas.vessel_length) == 0.3


def test_paces_are_log_normal_with_the_spread_that_is_asked_for():
    spec = angio.RunSpec(**LONE).replace(
        {"persistent.speed_spread": 0.3, "persistent.persistence_um": 1e6, "days": 1.5},
        snapshot_days=[1.5],
    )
    # Half a stride is in hand on average.
    paces = (angio.simulate(spec).replicas().vessel_length + 0.0025) / 0.225
    assert (paces.mean(), paces.std()) == pytest.approx((1, 0.3), abs=0.008)
    assert np.median(paces) == pytest.approx(1.09**-0.5, abs=0.015)


@pytest.mark.parametrize("case", ["tips that turn back, and corners", *list(CASES)[3:5]])
def test_a_network_is_the_one_that_was_measured(case):
    spec = angio.RunSpec(**BASE | CASES[case] | {"replicas": 12, "networks": 12})
    result, loops, covered = angio.simulate(spec), [], np.zeros((spec.grid.nodes,) * 2)
    for replica in range(spec.replicas):
        network = result.network(replica)
        graph = nx.Graph(list(network.graph().edges))
        loops.append(len(nx.cycle_basis(graph)))
        for vessel in network.vessels:
            assert np.allclose(abs(np.diff(vessel.path, axis=0)).sum(axis=1), spec.grid.spacing)
        nodes = np.unique(np.rint(network.points() / spec.grid.spacing).astype(int), axis=0)
        covered[tuple(nodes.T)] += 1
        assert network.active_tips == by_snapshot(result, "tips")[replica, -1]
    assert result.summary().network.loops.mean == pytest.approx(np.mean(loops))
    covered[spec.square.distance(spec.grid.axis, spec.grid.axis) <= 1e-9] = 0
    np.testing.assert_allclose(result.vessels(2).values, covered / spec.replicas)


def test_threads_and_shards_do_not_change_the_result():
    spec = angio.assay("spheroid").replace(seed=5, replicas=300)
    one, two = (angio.simulate(spec, threads=threads).arrays for threads in (1, 2))
    table = walk_table(spec)
    merged = tally.merge(
        run_replicas(spec, table, range(113, 300)), run_replicas(spec, table, range(113))
    )
    for other in (two, merged):
        assert all(np.array_equal(one[name], other[name]) for name in other)
