import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import angio
from angio.results import names, tally
from angio.simulation import walk_table
from angio.solvers.walk.ensemble import run_replicas
from tests.specs import LOPSIDED, SMALL

REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference/tissue.json").read_text())
FROZEN = {"growth_factor_uptake": 0, "fibronectin_production": 0, "fibronectin_uptake": 0}
NOTHING = {"edges": [1], "values": [0]}
WALKS = ["plank_sleeman", "anderson_chaplain"]


def assert_identical(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


@pytest.mark.parametrize("case", REFERENCE)
@pytest.mark.slow
def test_replicas_agree_with_the_reference(case):
    known, count = REFERENCE[case], 2000
    listed = angio.simulate(known["spec"] | {"replicas": count, "seed": 0}).replicas()
    for name in ("tips", "front", "vessel_length"):
        ours, (mean, sd) = getattr(listed, name).reshape(count, -1), known[name].values()
        error = np.sqrt(ours.var(axis=0, ddof=1) / count + np.square(sd) / known["replicas"])
        assert (abs(ours.mean(axis=0) - mean) <= 4 * error + 0.005 * np.array(mean)).all(), name


def test_the_papers_formulas_as_arrays_give_the_papers_run():
    paper = angio.RunSpec(seed=0, replicas=50)
    axis, initial = paper.grid.axis, paper.initial
    arrays = {
        f"initial.{name}.values": getattr(initial, name).at(axis, axis)
        for name in ("growth_factor", "fibronectin")
    }
    ours, theirs = (angio.simulate(spec).tipcount() for spec in (paper.replace(arrays), paper))
    np.testing.assert_allclose(ours.master.total, theirs.master.total, rtol=1e-5)
    np.testing.assert_allclose(ours.ensemble.mean, theirs.ensemble.mean, atol=0.5)


def test_an_arrays_corners_are_the_squares():
    spec = SMALL | {"initial": {"fibronectin": {"values": [[0, 1, 0], [2, 3, 6]]}}}
    f = angio.simulate(spec | {"snapshot_days": [0], "days": 0.1}).fields().f
    assert f[[0, 0, -1, -1, 20, 10], [0, 20, 0, -1, 30, 0]].tolist() == [0, 1, 2, 6, 2.5, 0.5]


@pytest.mark.parametrize("coupling", ["cells", "tips"])
def test_treatments_with_factors_of_one_change_nothing(coupling):
    spec = SMALL | {"coupling": coupling, "solvers": ["ensemble", "master", "continuum"]}
    treated = spec | {"treatments": [{"from_day": 1.234, "until_day": 3}, {"from_day": 2}]}
    assert_identical(angio.simulate(treated).arrays, angio.simulate(spec).arrays)


def test_a_treatment_from_start_to_end_is_a_change_of_parameters():
    spec = angio.RunSpec(**SMALL, solvers=["ensemble", "master", "continuum"])
    treated = spec.replace(treatments=[{"chemotaxis": 0.5}, {"branching": 0.5, "haptotaxis": 0}])
    halved = np.array(spec.phi.values) / 2
    changes = {"parameters.chemotaxis": 0.19, "parameters.haptotaxis": 0, "phi.values": halved}
    assert_identical(angio.simulate(treated).arrays, angio.simulate(spec.replace(changes)).arrays)


def test_a_treatment_acts_in_exactly_its_steps():
    window = {"from_day": 0.5, "until_day": 0.81, "branching": 0}
    spec = {"days": 1, "sample_every": 1, "treatments": [window], "gamma": NOTHING}
    result = angio.simulate(
        spec | {"phi": {"edges": [1], "values": [4]}, "master": {"primary_vessel": "blocks"}}
    )
    counts, steps = result.tipcount(), result.spec.steps_of(result.spec.treatments[0])
    is_treated = np.isin(counts.step[:-1], steps)
    growth = counts.master.total[1:] / counts.master.total[:-1]
    np.testing.assert_allclose(growth, np.where(is_treated, 1, 1.004), atol=1e-5)
    np.testing.assert_array_equal(np.diff(counts.ensemble.births) == 0, is_treated)


@pytest.mark.parametrize("walk", WALKS)
def test_a_lone_tip_follows_the_master_equation_round_a_tumour_and_through_a_treatment(walk):
    spec = SMALL | {
        "walk": walk,
        "replicas": 40_000,
        "tips": [0.45],
        "phi": NOTHING,
        "gamma": NOTHING,
        "parameters": FROZEN | {"diffusion": 0.003},
        "tumours": [{"center": [0.5, 0.5], "radius": 0.07}],
        "treatments": [{"from_day": 3, "until_day": 5, "chemotaxis": 0.2}],
        "master": {"weights": "walk", "primary_vessel": "blocks"},
        # The equation then starts on the tip's node, but one column ahead of it.
        "smoothing": {"x": 1e-6, "y": 1e-6},
    }
    result = angio.simulate(spec)
    counts = result.tipcount()
    lead = 0.1
    assert 0.2 < counts.ensemble.stops["tumour"][-1] < 0.8
    ours = np.interp(counts.day - lead, counts.day, counts.master.total)
    np.testing.assert_allclose(ours, counts.ensemble.mean, atol=0.025)
    assert result.density("master", 6).values[result.spec.in_a_tumour()].max() == 0


def test_the_continuum_limit_follows_the_master_equation_in_any_tissue():
    spec = {
        "solvers": ["master", "continuum"],
        "grid": {"nodes": 121},
        "parameters": {"diffusion": 0.006, "branching": 0.8},
        "phi": {"over": "growth_factor", "edges": [0.2, 1], "values": [0.5, 2]},
        "tumours": [{"center": [0.4, 0.4], "radius": 0.1}],
        "treatments": [{"from_day": 1, "until_day": 2, "chemotaxis": 0.5, "branching": 2}],
        "master": {"primary_vessel": "blocks"},
        "days": 4,
    }
    result = angio.simulate(spec)
    master, limit = (result.density(solver).values for solver in spec["solvers"])
    assert abs(master - limit).sum() < 0.03 * limit.sum()
    assert limit[result.spec.in_a_tumour()].max() == 0


def test_only_a_disc_is_an_arrival_where_there_is_one():
    spec = SMALL | {"tumours": [{"center": [0.5, 0.5], "radius": 0.1}], "networks": 40}
    result, ends = angio.simulate(spec), {"tumour": [], "wall": []}
    for replica in range(40):
        for vessel in result.network(replica).vessels:
            ends.get(vessel.fate, []).append(vessel.path[-1])
    from_the_centre = np.linalg.norm(np.array(ends["tumour"]) - 0.5, axis=1)
    assert from_the_centre.max() == pytest.approx(0.1)
    assert from_the_centre.min() > 0.07
    assert max(x for x, _ in ends["wall"]) == 1


@pytest.mark.parametrize("walk", WALKS)
def test_tips_that_act_on_the_fields_give_the_same_for_any_threads_and_shards(walk):
    spec = angio.RunSpec(**SMALL | {"walk": walk, "coupling": "tips", "replicas": 300})
    table = walk_table(spec)
    shards = tally.merge(
        run_replicas(spec, table, range(123, 300)), run_replicas(spec, table, range(123))
    )
    assert_identical(shards, run_replicas(spec, table, range(300), threads=5))
    assert_identical(shards, {name: angio.simulate(spec).arrays[name] for name in shards})


def test_replicas_vessels_and_masks_are_those_of_the_networks():
    days, count = [0, 3, 6.5, 10], 12
    result = angio.simulate(
        LOPSIDED | {"replicas": count, "networks": count, "snapshot_days": days}
    )
    table = pd.read_csv(io.BytesIO(result.export("replicas.csv"))).set_index(["replica", "day"])
    assert len(table) == count * len(days)
    for day in days:
        masks = []
        for replica in range(count):
            network, row = result.network(replica, day), table.loc[replica, day]
            graph = network.graph()
            arrivals = [vessel.end_day for vessel in network.vessels if vessel.fate == "tumour"]
            expected = {
                "tips": network.active_tips,
                "front": max(x for x, _ in graph.points),
                "vessel_length": len(graph.edges) / 40,
                "branch_points": np.count_nonzero(graph.sprouts),
                "area_covered": len(graph.points) / 41**2,
                "arrival_day": min(arrivals, default=np.nan),
            }
            assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)
            image = Image.open(io.BytesIO(result.export("network.tif", replica=replica, day=day)))
            masks.append(np.array(image)[::-1].T / 255)
        np.testing.assert_allclose(result.vessels(day).values, np.mean(masks, axis=0))
    assert table.arrival_day.notna().any()
    assert image.info["dpi"] == pytest.approx([25.4 / 0.05] * 2)


def test_only_the_first_ten_thousand_replicas_are_listed():
    table = walk_table(spec := angio.RunSpec(**SMALL | {"days": 1}))
    assert len(run_replicas(spec, table, range(9990, 10_010))[names.REPLICAS]) == 10_000
    assert names.REPLICAS not in run_replicas(spec, table, range(10_000, 10_010))


@pytest.mark.parametrize(
    ("spec", "pointer"),
    [
        ({"initial": {"fibronectin": {"values": [[1, 2], [1, 2, 3]]}}}, "/values/1"),
        ({"initial": {"fibronectin": {"values": [[1, 2], [1, np.nan]]}}}, "/values/1/1"),
        ({"initial": {"growth_factor": {"values": [[1, 2], [-1, 2]]}}}, "/values/1/0"),
        ({"initial": {"growth_factor": {"values": [[1, 2]]}}}, "/growth_factor/values"),
        ({"initial": {"growth_factor": {"values": np.zeros((2049, 2))}}}, "/growth_factor/values"),
        ({"tumours": [{"center": [0.05, 0.5], "radius": 0.05}]}, "/tumours/0"),
        ({"tumours": [{"center": [0.5, 0.5], "radius": 0}]}, "/tumours/0/radius"),
        ({"treatments": [{"from_day": 4, "until_day": 3}]}, "/treatments/0/until_day"),
        ({"treatments": [{"branching": 1.2}, {"from_day": 4, "branching": 1.2}]}, "/1/branching"),
        ({"parameters": {"branching": 1.3}}, "/parameters/branching"),
        ({"phi": {"over": "growth_factor", "edges": [2, 1], "values": [1, 1]}}, "/phi/edges/1"),
    ],
)
def test_bad_tissue_is_refused_at_its_key(spec, pointer):
    with pytest.raises(angio.InputError) as refusal:
        angio.simulate(spec)
    assert refusal.value.mistakes[0].pointer.endswith(pointer)
