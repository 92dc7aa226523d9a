import io
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import angio
from angio.results import tally
from angio.simulation import walk_table
from angio.solvers.walk.ensemble import run_replicas
from angio.spec.flow import FlowSettings
from angio.spec.measures import FLOW_MEASURES
from tests import plain_flow
from tests.plain_flow import conductance
from tests.specs import SMALL

TUBE = {"links": [(0, 1)], "length_um": 100, "diameter_um": 10, "pressures": {0: 30, 1: 10}}
ODD_BLOOD = {"inlet_mmhg": 40, "vessel_diameter_um": 12, "haematocrit": 0.3, "red_cell_fl": 55}
DISCS = [{"center": [0.5, 0.3], "radius": 0.1}, {"center": [0.1, 0.9], "radius": 0.05}]
RUNS = {
    "the paper's": {"flow": {}, "snapshot_days": [0, 6, 8], "replicas": 3},
    "discs": SMALL | {"flow": ODD_BLOOD, "tumours": DISCS, "coupling": "tips"},
    "back to the parent": SMALL
    | {"flow": {"reach_um": 1850}, "walk": "anderson_chaplain", "coupling": "none"}
    | {"rules": {"primary_vessel": "absorbs"}, "parameters": {"diffusion": 0.01}},
    "persistent": angio.assay("chip")
    .replace({"flow.reach_um": 1850, "parameters.branching": 3}, skeleton=True)
    .given(),
}


def test_a_tube_and_tubes_in_series_and_in_parallel():
    tube = angio.blood_flow(**TUBE)
    assert tube.flow == pytest.approx([20 * conductance(100, 10)], rel=1e-12)
    assert tube.shear == pytest.approx([10 * 20 * 133.3 / 400])
    g = conductance(lengths := np.array([100, 50, 70]), diameters := np.array([10, 25, 4]))
    ends = {7: 30, 1: 10}
    series = angio.blood_flow([(7, 3), (5, 3), (5, 1)], lengths, diameters, ends)
    assert series.flow == pytest.approx(np.array([20, -20, 20]) / sum(1 / g), rel=1e-12)
    assert np.isnan(series.pressure).tolist() == [True, False] * 4
    parallel = angio.blood_flow([(7, 1)] * 3, lengths, diameters, {1: 10}, {7: 5})
    assert parallel.flow == pytest.approx(5 * g / g.sum(), rel=1e-12)
    assert parallel.pressure[7] == pytest.approx(10 + 5 / g.sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("more", "lengths", "said"),
    [
        ([(1, 0), (2, 1)], 100, "2 of the 4 links repeat another, as link 2 does link 0"),
        ([(1, 2)], 100, "1 of the 3 links repeat another, as link 2 does link 1"),
        ([(2, 1), (1, 2)], [50, 80, 300, 80.1], "1 of the 4 links .* link 3 does link 1"),
    ],
)
def test_a_link_that_is_listed_twice_is_warned_of(more, lengths, said):
    with pytest.warns(angio.FileNote, match=said) as caught:
        angio.blood_flow([(0, 1), (1, 2), *more], lengths, 10, {2: 15}, {0: 1})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("ends", ["pressures", "inflows"])
def test_a_node_that_is_named_by_text_is_refused_as_such(ends):
    with pytest.raises(angio.InputError, match=f"/{ends}/0: the node '0' is text"):
        angio.blood_flow([("0", "1")], 100, 10, **{"pressures": {1: 15}, ends: {"0": 30}})


def test_a_bridge():
    a, b, c, d, e = lengths = np.array([100, 200, 300, 150, 80.0])
    found = angio.blood_flow([(0, 1), (0, 2), (1, 3), (2, 3), (1, 2)], lengths, 9, {0: 1, 3: 0})
    across = (b * c - a * d) / (e * (a + c) * (b + d) + a * c * (b + d) + b * d * (a + c))
    assert found.flow[4] == pytest.approx(conductance(1, 9) * across, rel=1e-12)


MESHES = {
    "chain": nx.path_graph(300),
    "sheet": nx.grid_graph((25, 25)),
    "block": nx.grid_graph((11, 11, 11)),
    "hub": nx.compose(nx.grid_graph((20, 20)), nx.star_graph(["hub", *np.ndindex(20, 10)])),
    "parallel": nx.MultiGraph([*nx.grid_graph((15, 15)).edges] * 3),
}


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.filterwarnings("ignore::angio.FileNote")
def test_flow_is_conserved_in_a_mesh_of_unequal_tubes(name):
    random = np.random.default_rng(0)
    links = np.array(list(nx.convert_node_labels_to_integers(MESHES[name]).edges()))
    lengths, diameters, cells = random.uniform([10, 3, 0], [500, 40, 0.7], (len(links), 3)).T
    ends, inflows = {0: 60, 17: 20, links.max(): 5}, {40: 2, 200: -0.5}
    found = angio.blood_flow(links, lengths, diameters, ends, inflows, cells, 55)
    g = conductance(lengths, diameters, cells, 55)
    assert found.pressure == pytest.approx(plain_flow.pressures(links, g, ends, inflows), rel=1e-7)
    leaving = np.bincount(links.ravel(), np.outer(found.flow, [1, -1]).ravel())
    leaving[[*inflows]] -= [*inflows.values()]
    assert np.abs(np.delete(leaving, [*ends])).max() < 1e-9 * np.abs(found.flow).max()


@pytest.mark.parametrize(
    ("changes", "pointer", "cause"),
    [
        ({"links": [(0, 1), (2, 3)]}, "/pressures", "node 2 is in a part of 2 nodes"),
        ({"pressures": {}, "inflows": {0: 1, 1: -1}}, "/pressures", "no fixed pressure"),
        ({"pressures": {"0": 1}}, "/pressures/0", "the node '0' is text"),
        ({"pressures": {0: np.nan, 1: 2}}, "/pressures/0", "not a finite number"),
        ({"pressures": [30, 10]}, "/pressures", "dictionary"),
        ({"inflows": {1: 2}}, "/inflows/1", "has a fixed pressure"),
        ({"links": [(0, 1), (1, 1)]}, "/links/1", "two different nodes"),
        ({"links": [(0, 1), (1, -1)]}, "/links/1", "whole numbers"),
        ({"links": [(0, 1.5)]}, "/links/0", "whole numbers"),
        ({"links": [(0, 1), (2,)]}, "/links", "only numbers"),
        ({"links": []}, "/links", "a pair"),
        ({"diameter_um": 1e-5}, "/diameter_um/0", "in µm, and over 1.1"),
        ({"diameter_um": [np.nan]}, "/diameter_um/0", "in µm"),
        ({"diameter_um": [8, 8]}, "/diameter_um", "each of the 1 links"),
        ({"length_um": 0}, "/length_um/0", "positive"),
        ({"haematocrit": 45}, "/haematocrit/0", "a share"),
        ({"red_cell_fl": -1}, "/red_cell_fl", "greater"),
    ],
)
def test_a_network_that_cannot_be_solved_is_refused(changes, pointer, cause):
    with pytest.raises(angio.InputError, match=cause) as refusal:
        angio.blood_flow(**TUBE | changes)
    assert refusal.value.mistakes[0].pointer == pointer


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.slow
def test_each_replica_agrees_with_a_plain_implementation(name):
    result = angio.simulate(RUNS[name] | {"replicas": 3, "seed": 2, "solvers": ["ensemble"]})
    spec, rows = result.spec, result.replicas()
    listed = np.column_stack([getattr(rows, measure) for measure in FLOW_MEASURES])
    for replica, day, ours in zip(rows.replica, rows.day, listed, strict=True):
        assert ours == pytest.approx(plain_flow.measures(result, replica, day, spec.flow), 1e-6)
    assert listed.max(axis=0).all()
    last = [result.flow(replica) for replica in range(3)]
    for measure in FLOW_MEASURES:
        values, found = [getattr(one, measure) for one in last], dict(result.summary().network)
        expected = np.mean(values), np.std(values, ddof=1) / 3**0.5
        assert (found[measure].mean, found[measure].sem) == pytest.approx(expected, rel=1e-12)


def test_the_papers_means_agree_with_an_independent_table():
    rows = angio.simulate({"flow": {}, "snapshot_days": [6, 8, 10], "replicas": 300, "seed": 1})
    table = {
        "perfused_length": ([2.6, 15.7, 23.0], [0.2, 0.7, 0.5]),
        "tumour_flow_nl_per_min": ([0, 0.022, 0.081], [0.001, 0.003, 0.005]),
    }
    for measure, (means, errors) in table.items():
        values = getattr(rows.replicas(), measure).reshape(-1, 3)
        error = np.hypot(errors, values.std(axis=0) / 300**0.5)
        assert (np.abs(values.mean(axis=0) - means) < 3 * error).all(), measure
    assert rows.flow(0, 0).parent_flow() == pytest.approx(221, abs=0.5)


def test_neither_shards_nor_flow_change_a_replica():
    spec = angio.RunSpec(**SMALL, flow={})
    whole, table = angio.simulate(spec, threads=3).arrays, walk_table(spec)
    merged = tally.merge(*(run_replicas(spec, table, own) for own in (range(13, 40), range(13))))
    assert "ensemble/sums/tumour_flow_nl_per_min" in merged
    for arrays in (merged, angio.simulate(SMALL).arrays):
        assert all(np.array_equal(whole[name], arrays[name]) for name in arrays)


def test_a_first_release_result_has_flow_that_its_own_links_reproduce(tmp_path):
    result = angio.Result.load(Path(__file__).parents[1] / "data" / "released" / "0.1.0.npz")
    flow = result.flow(**ODD_BLOOD)
    expected = plain_flow.measures(result, 0, None, FlowSettings(**ODD_BLOOD))
    assert (flow.perfused_length, flow.tumour_flow_nl_per_min) == pytest.approx(expected)
    tubes, ends = (flow.links, flow.length_um, flow.diameter_um), {flow.inlet: 40, flow.outlet: 15}
    again = angio.blood_flow(*tubes, ends, haematocrit=0.3, red_cell_fl=55)
    for name in ("pressure", "flow", "shear"):
        assert getattr(flow, name) == pytest.approx(getattr(again, name), abs=1e-8)
    wet = np.count_nonzero(flow.flow[flow.inlet :])
    assert 0 < wet * result.spec.grid.spacing == pytest.approx(flow.perfused_length)

    graph = nx.read_graphml(io.BytesIO(result.export("flow.graphml", **ODD_BLOOD)))
    sizes = [graph.edges[str(a), str(b)]["flow"] for a, b in flow.links]
    assert sizes == np.abs(flow.flow).tolist()
    result.export("flow.vtp", tmp_path / "flow.vtp", **ODD_BLOOD)
    (reader := vtkXMLPolyDataReader()).SetFileName(tmp_path / "flow.vtp")
    reader.Update()
    assert np.array_equal(
        vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("flow")), flow.flow
    )


def test_flow_that_has_no_meaning_is_refused(lopsided):
    spheroid = angio.assay("spheroid").replace(replicas=1)
    for attempt, cause in (
        (lambda: spheroid.replace(flow={}), "/flow: a parent disc has no inlet"),
        (angio.simulate(spheroid).flow, "a parent disc has no inlet"),
        (lambda: lopsided.flow(outlet_mmhg=25), "/outlet_mmhg: .* higher"),
        (lambda: lopsided.flow(vessel_diameter_um=0.008), "/vessel_diameter_um: no red cell"),
    ):
        with pytest.raises(angio.InputError, match=cause):
            attempt()


@pytest.mark.parametrize("value", [-5, 10**8])
@pytest.mark.parametrize(
    ("name", "column"), [("trail", "node"), ("trail", "vessel"), ("vessels", "origin")]
)
def test_a_damaged_network_is_refused(lopsided, name, column, value):
    damaged = lopsided.arrays[key := f"network/0/{name}"].copy()
    damaged[column][0] = value
    with pytest.raises(angio.InputError, match="damaged"):
        angio.Result(lopsided.spec, {**lopsided.arrays, key: damaged}).flow()
