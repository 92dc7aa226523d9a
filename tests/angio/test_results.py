import io
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from PIL import Image
from scipy.optimize import curve_fit

import angio
from angio.exports.dispatch import PARTS
from angio.results.wave import fit_lump, sech_squared
from tests.specs import SMALL

ODD = {
    "one replica": {"replicas": 1},
    "no branching": {"phi": {"edges": [1], "values": [0]}},
    "every tip dead": {"days": 40, "snapshot_days": [0, 40]},
    "one step": {"days": 0.016},
    "smallest grid": {"grid": {"nodes": 11}, "parameters": {}, "name": r"$\frac{ _血管 <b>"},
}


@pytest.mark.parametrize("wall", ["blocks", "absorbs"])
def test_network_statistics_agree_with_networkx(wall):
    rules = {"primary_vessel": wall}
    result = angio.simulate(SMALL | {"replicas": 25, "networks": 25, "rules": rules})
    rows, arrivals = [], []
    for replica in range(25):
        graph = nx.read_graphml(io.BytesIO(result.export("network.graphml", replica=replica)))
        place = {node: np.array([at["x"], at["y"]]) for node, at in graph.nodes(data=True)}
        vessels = result.network(replica).vessels
        fates = [vessel.fate for vessel in vessels]
        paths = sum(np.linalg.norm(np.diff(v.path, axis=0), axis=1).sum() for v in vessels)
        reached = [
            at["day"] for *ends, at in graph.edges(data=True) if any(place[e][0] == 1 for e in ends)
        ]
        arrivals += sorted(reached)[:1]
        rows.append(
            {
                "vessel_length": sum(np.linalg.norm(place[a] - place[b]) for a, b in graph.edges),
                "branch_points": sum(count > 0 for _, count in graph.nodes(data="sprouts")),
                "births": sum(count for _, count in graph.nodes(data="sprouts")),
                "tip_to_tip_fusions": fates.count("tip_to_tip"),
                "tip_to_vessel_fusions": fates.count("tip_to_vessel"),
                "loops": len(nx.cycle_basis(graph)),
                "tortuosity": paths / sum(np.linalg.norm(v.path[-1] - v.path[0]) for v in vessels),
                "area_covered": len(graph) / 41**2,
                "reached_tumour": bool(reached),
            }
        )
    summary = result.summary()
    for name, estimate in summary.network:
        values = [row[name] for row in rows]
        expected = np.mean(values), np.std(values, ddof=1) / 5
        assert (estimate.mean, estimate.sem) == pytest.approx(expected, abs=2e-6), name
    assert summary.arrival.mean == pytest.approx(np.mean(arrivals))
    assert summary.arrival.q50 == pytest.approx(np.median(arrivals))
    assert sum(summary.arrival.histogram_counts) == len(arrivals)


@pytest.mark.slow
@pytest.mark.parametrize("case", ODD)
def test_odd_runs_give_every_export(case):
    result = angio.simulate(SMALL | {"solvers": ["ensemble", "master", "continuum"]} | ODD[case])
    assert np.isfinite(list(result.summary().headline().values())).all()
    for stem, part in PARTS.items():
        # Each day's map takes as long to draw, so only days that are odd get one each.
        is_one_enough = part.most_days and "snapshot_days" not in ODD[case]
        day = {"day": result.snapshot_days()[-1]} if is_one_enough else {}
        for suffix in part.writers.keys() - {"svg", "pdf"}:
            data = result.export(f"{stem}.{suffix}", **day)
            assert Image.open(io.BytesIO(data)).width > 500 if suffix == "png" else len(data) > 100


@pytest.mark.slow
@pytest.mark.parametrize("days", [[5], [5, 6, 7]])
def test_nothing_is_cut_off_at_a_pictures_edge(days):
    result = angio.simulate(SMALL | {"snapshot_days": days})
    for stem in PARTS:
        grey = np.array(Image.open(io.BytesIO(result.export(f"{stem}.png"))).convert("L"))
        assert grey[[0, -1]].min() == grey[:, [0, -1]].min() == 255, stem


@pytest.mark.slow
def test_a_vector_picture_keeps_its_text_and_is_in_mm():
    result = angio.simulate(SMALL | {"name": "<b>$5 & $6", "snapshot_days": [6]})
    pictures = {stem: result.export(f"{stem}.svg") for stem in PARTS}
    for stem, picture in pictures.items():
        texts = [*ElementTree.fromstring(picture).itertext()]
        assert "<b>$5 & $6" in texts, stem
        assert stem in ("tipcount", "responses") or any(text.endswith("(mm)") for text in texts), (
            stem
        )
    x_axis = ElementTree.fromstring(pictures["wave"]).find(".//*[@id='matplotlib.axis_1']")
    assert "".join(x_axis.itertext()).split() == ["0", "0.5", "1", "1.5", "2", "x", "(mm)"]
    assert pictures["tipcount"] == result.svg()
    own = io.BytesIO()
    result.figure().savefig(own, format="pdf")
    for picture in (result.pdf(), own.getvalue()):
        assert b"/CIDFontType2" in picture
        assert b"/Type3" not in picture


def test_the_wave_tracks_the_papers_lump():
    wave = angio.simulate({"solvers": ["master"], "snapshot_days": [0, 5, 6, 7]}).wave()
    start, *later = wave.snapshots
    assert start.fit is None
    assert "wall" in start.note
    positions = []
    for snapshot in later:
        lump, profile = snapshot.fit, snapshot.profile
        guess = wave.x[profile.argmax()], profile.max(), 0.05
        best, _ = curve_fit(
            lambda x, at, a, w: a / np.cosh((x - at) / w) ** 2, wave.x, profile, guess
        )
        assert [lump.position, lump.height, lump.width] == pytest.approx(best, rel=1e-3)
        positions.append(best[0])
    assert wave.speed == pytest.approx((positions[2] - positions[0]) / 2, rel=1e-3)


def test_two_lumps_are_not_one():
    x = np.linspace(0, 1, 201)
    profile = sech_squared(x, 0.3, 1, 0.03) + sech_squared(x, 0.7, 0.6, 0.03)
    assert "more than one" in fit_lump(x, profile)


def test_a_result_is_saved_whole_and_shows_itself(lopsided, tmp_path):
    lopsided.save(tmp_path / "run.npz")
    loaded = angio.Result.load(tmp_path / "run.npz")
    assert loaded.summary() == lopsided.summary()
    assert loaded.network(3).to_json() == lopsided.network(3).to_json()
    assert loaded._repr_png_().startswith(b"\x89PNG")
    dataset = loaded.to_xarray()
    np.testing.assert_array_equal(
        dataset.master_density.sel(snapshot=6), loaded.density("master", 6).values
    )
    np.testing.assert_array_equal(dataset.ensemble_mean, loaded.tipcount().ensemble.mean)
