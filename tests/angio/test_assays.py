"""The assays as a user meets them: refusals, warnings, pictures, files and studies."""

import io

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.patches import Circle
from PIL import Image

import angio
from angio.exports.dispatch import PARTS
from angio.spec.base import validated
from angio.spec.cost import Cost
from tests.angio.test_spec import sizes, some_of

PERSISTENT = {"walk": "persistent"}
DISC = {"center": [0.5, 0.5], "radius": 0.1}


@pytest.mark.parametrize(
    ("document", "pointer", "remedy"),
    [
        (PERSISTENT | {"solvers": ["ensemble", "master"]}, "/solvers", "leave it out"),
        (PERSISTENT | {"coupling": "tips"}, "/coupling", '"none"'),
        (
            PERSISTENT | {"parent": DISC | {"center": [1, 1]}},
            "/parent/center",
            "x = y = 0.5 (1 mm)",
        ),
        (PERSISTENT | {"parent": DISC | {"radius": 80}}, "/parent/radius", "at most 0.495"),
        (PERSISTENT | {"parent": DISC, "tips": [0, 1]}, "/tips/1", "share of the way"),
        ({"tips": []}, "/tips", "a lattice walk needs a tip"),
        (PERSISTENT | {"sprouts_per_mm_per_day": 1e5}, "/sprouts_per_mm_per_day", "fewer"),
        (PERSISTENT | {"grid": {"dt": 0.05}}, "/grid/dt", "grid.dt to 0.02 or less"),
        (
            PERSISTENT | {"persistent": {"speed_um_per_day": 9000}},
            "/persistent/speed_um_per_day",
            "grid.dt to 0.00069 or less",
        ),
        (PERSISTENT | {"treatments": [{}, {"speed": 30}]}, "/treatments/1/speed", "grid.dt"),
        (
            PERSISTENT
            | {"parent": DISC, "tips": [0.25], "tumours": [DISC | {"center": [0.5, 0.65]}]},
            "/tumours/0",
            "x = 0.5 (1 mm), y = 0.6 (1.2 mm)",
        ),
        ({"parent": DISC}, "/parent", '"persistent"'),
        ({"sprouts_per_mm_per_day": 1}, "/sprouts_per_mm_per_day", '"persistent"'),
        ({"treatments": [{"speed": 0.5}]}, "/treatments/0/speed", '"persistent"'),
        ({"treatments": [{"sprouting": 0}]}, "/treatments/0/sprouting", '"persistent"'),
        ({"grid": {"size": 1.234}}, "/grid/size", "use 1.235"),
        ({"grid": {"size": 0.6}}, "/tips/3", "0.595"),
        ({"grid": {"size": 0.6}, "tips": [0.3]}, "/initial/cells/y/2", "0.6"),
    ],
)
def test_what_cannot_work_is_refused_at_its_key_with_a_remedy(document, pointer, remedy):
    with pytest.raises(angio.InputError) as refusal:
        angio.simulate(document)
    ((found, detail),) = refusal.value.mistakes
    assert found == pointer
    assert remedy in detail


def test_an_unknown_assay_and_a_fit_are_refused():
    with pytest.raises(angio.InputError, match="did you mean 'spheroid'"):
        angio.assay("speroid")
    with pytest.raises(angio.InputError, match="no equation"):
        angio.fit(angio.simulate(angio.assay("chip").replace(replicas=2)))


def test_solvers_and_coupling_follow_the_walk_both_ways():
    spec = angio.RunSpec().replace(walk="persistent")
    assert (spec.solvers, spec.coupling) == (["ensemble"], "none")
    assert spec.replace(walk="plank_sleeman") == angio.RunSpec()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"parameters.diffusion": 0.001, "rules.spared": "own"}, "diffusion, rules.spared have no"),
        ({"persistent.speed_um_per_day": 700}, "reach the square's walls"),
        ({"grid.dt": 0.035}, "16% of the vessels"),
        ({"initial.growth_factor.values": [[0, 1], [1, 1]]}, "slope has no effect"),
        (
            {"walk": "plank_sleeman", "parent": None, "sprouts_per_mm_per_day": 0, "tips": [0.5]},
            'persistent has no effect unless walk is "persistent"',
        ),
    ],
)
def test_a_setting_that_misleads_is_warned_of(changes, warning):
    spec = angio.assay("spheroid").replace(changes, replicas=30, solvers=["ensemble"], seed=0)
    found = angio.simulate(spec).warnings
    assert any(warning in text for text in found) if warning else found == []


def test_the_walks_rules_are_said_not_to_reach_the_equations():
    alone = angio.simulate({"solvers": ["master"], "days": 1, "rules": {"min_branch_age": 1}})
    assert alone.warnings == ["rules has no effect without an ensemble."]


def test_the_cost_counts_sprouting_and_size():
    chip = angio.assay("chip")
    usual, sprouting = (Cost.of(chip.replace(sprouts_per_mm_per_day=rate)) for rate in (1, 100))
    large = Cost.of(chip.replace({"grid.size": 4}))
    for cost in (sprouting, large):
        assert cost.replica_seconds > 3 * usual.replica_seconds
        assert cost.memory_bytes > 2 * usual.memory_bytes


def test_a_picture_draws_the_parent_frames_the_vessels_and_is_in_mm():
    network = angio.simulate(angio.assay("spheroid").replace(replicas=1, seed=0)).network()
    (axes,) = network.figure().axes
    (parent,) = (patch for patch in axes.patches if isinstance(patch, Circle))
    assert (parent.center, parent.radius) == ((0.5, 0.5), 0.04)
    reach = abs(network.points() - 0.5).max()
    for low, high in (axes.get_xlim(), axes.get_ylim()):
        assert reach < 0.5 - low == pytest.approx(high - 0.5)
        assert high - 0.5 < 1.2 * reach
    assert (axes.get_xlabel(), axes.xaxis.get_major_formatter()(0.4, 0)) == ("x (mm)", "0.8")


@pytest.mark.slow
def test_a_run_in_which_nothing_grew_has_every_export():
    spec = angio.assay("chip").replace(sprouts_per_mm_per_day=1e-9, replicas=2, snapshot_days=[15])
    result = angio.simulate(spec)
    for name, part in PARTS.items():
        assert all(result.export(f"{name}.{suffix}") for suffix in part.writers)
    assert not np.asarray(Image.open(io.BytesIO(result.export("network.tif")))).any()
    assert angio.Result.load(io.BytesIO(result.to_npz())).summary() == result.summary()


def test_a_sweep_varies_the_walk_and_the_parent():
    base = {"days": 2, "replicas": 20, "seed": 0, "solvers": ["ensemble"], "coupling": "none"}
    spheroid = angio.assay("spheroid").replace(replicas=20, seed=0)
    for spec, key, values in (
        (angio.RunSpec(**base), "walk", ["persistent", "plank_sleeman", "anderson_chaplain"]),
        (spheroid, "parent.radius", [0.02, 0.1]),
    ):
        for row, value in zip(angio.sweep(spec, {key: values}).rows, values, strict=True):
            assert row.summary == angio.simulate(spec.replace({key: value})).summary()


def test_published_means_of_lone_sprouts_give_their_speed():
    """Of seven sprouts, from Phillips et al., PLOS Computational Biology, 2023."""
    lengths = {3: 120, 7: 232, 11: 491, 15: 723, 19: 870}
    rows = [{"n": 7, "day": day, "vessel_length": um / 2000} for day, um in lengths.items()]
    base = angio.assay("chip").replace(
        {"parameters.branching": 0}, tips=[0.5], sprouts_per_mm_per_day=0, seed=0
    )
    found = angio.calibrate(base, {"persistent.speed_um_per_day": [10, 100]}, rows, draws=600)
    assert found.fits_the_data
    assert 38 < found.posterior["persistent.speed_um_per_day"].median < 50


shares = st.sampled_from([0, 0.001, 0.3, 0.999])


@settings(max_examples=150)
@given(
    some_of(
        parent=st.fixed_dictionaries(
            {"center": st.just([0.1, 0.06]), "radius": st.sampled_from([1e-9, 0.003, 0.055])}
        ),
        sprouts_per_mm_per_day=sizes,
        persistent=some_of(
            speed_um_per_day=st.sampled_from([1e-6, 6264]),
            speed_spread=st.sampled_from([0, 2]),
            persistence_um=st.sampled_from([1e-3, 1e12]),
            branch_angle=st.sampled_from([0, 180]),
        ),
        phi=st.just({"edges": [1], "values": [5]}),
        treatments=st.lists(some_of(from_day=shares, speed=shares, sprouting=sizes), max_size=2),
        parameters=some_of(chemotaxis=sizes, haptotaxis=sizes, saturation=sizes),
        initial=some_of(growth_factor=some_of(slope=sizes)),
    ),
    st.sampled_from([[], [0.005], [0.1, 0.195]]),
)
def test_any_accepted_specification_runs_or_fails_cleanly(document, tips):
    fixed = {"grid": {"size": 0.2}, "tips": tips, "days": 1, "replicas": 3, "seed": 0}
    try:
        spec = validated(angio.RunSpec, PERSISTENT | fixed | document)
    except angio.InputError:
        assume(False)
    assert 0 < Cost.of(spec).seconds < 10
    try:
        result = angio.simulate(spec, threads=1)
    except angio.SolverError as error:
        assert "more vessels than the lattice has nodes" in str(error)  # noqa: PT017
        return
    points = result.network().points()
    assert ((points >= 0) & (points <= 0.2)).all()
    assert np.isfinite(list(result.summary().headline().values())).all()
