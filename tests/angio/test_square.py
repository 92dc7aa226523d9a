import io

import numpy as np
import pytest
from PIL import Image

import angio
from tests.specs import SMALL

WALKS = ["plank_sleeman", "anderson_chaplain"]


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["cells", "tips", "none"])
@pytest.mark.parametrize("walk", WALKS)
def test_a_run_that_stays_away_from_the_far_walls_is_the_same_on_a_larger_square(walk, coupling):
    spec = angio.RunSpec(
        walk=walk, coupling=coupling, solvers=["ensemble", "master", "continuum"],
        tips=[0.35, 0.5], days=4, replicas=1500, seed=3,
    )  # fmt: skip
    small, large = (angio.simulate(spec.replace({"grid.size": size})) for size in (1, 1.435))
    assert large.spec.grid.nodes == 288
    assert small.replicas().front.max() < 0.9
    for name in ("tips", "front", "vessel_length"):
        ours, theirs = (getattr(result.replicas(), name) for result in (small, large))
        assert abs(ours.mean() - theirs.mean()) < 4 * ours.std() * np.sqrt(2 / spec.replicas)
    for solver in ("master", "continuum"):
        ours, theirs = (result.tipcount().curves()[solver] for result in (small, large))
        np.testing.assert_allclose(ours, theirs, rtol=0.005)
    assert large.wave().snapshots[0].profile.shape == (288,)


def test_the_far_wall_the_last_band_and_a_measured_field_follow_the_square():
    spec = angio.RunSpec(
        grid={"size": 1.5, "nodes": 61, "dt": 0.01}, parameters=SMALL["parameters"],
        initial={"growth_factor": {"values": [[0, 0], [3, 3]]}}, coupling="none",
        tips=[0.75, 1.3], days=12, snapshot_days=[12], replicas=30, seed=0,
    )  # fmt: skip
    assert spec.on_lattice(spec.phi)[[10, 11, 34, 35, 60], 0].tolist() == [0, 1.5, 3, 4, 4]
    result = angio.simulate(spec)
    fields, network = result.fields(), result.network()
    np.testing.assert_allclose(fields.C[:, 7], 2 * fields.x, atol=1e-6)
    assert {v.path[-1, 0] for v in network.vessels if v.fate == "tumour"} == {1.5}
    assert network.vessels[1].path[0].tolist() == [0, 1.3]
    assert result.replicas().front.max() == 1.5
    mask = Image.open(io.BytesIO(result.export("network.tif")))
    assert (mask.size, mask.getpixel((0, 8))) == ((61, 61), 255)
    assert mask.info["dpi"][0] == pytest.approx(25_400 / 50)


def test_nodes_follow_the_size_unless_they_are_given():
    assert angio.RunSpec().replace({"grid.size": 2}).replace({"grid.size": 3}).grid.nodes == 601
    assert angio.RunSpec(grid={"nodes": 101}).replace({"grid.size": 2}).grid.spacing == 0.02


@pytest.mark.slow
def test_an_equation_is_fitted_on_the_whole_of_a_larger_square():
    grid = {"size": 1.5, "nodes": 61, "dt": 0.01}
    tissue = {"tips": [1.1, 1.25], "initial": {"growth_factor": {"center": [1.6, 1.2]}}}
    result = angio.simulate(SMALL | tissue | {"grid": grid, "replicas": 1000})
    fitted = angio.fit(result, free="all")
    assert max(snapshot.l1_distance for snapshot in fitted.after.snapshots) < 0.3
