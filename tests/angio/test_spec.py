import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import angio
from angio.spec.base import validated
from angio.spec.cost import Cost
from tests.specs import SMALL, response


def test_a_node_on_an_edge_is_in_the_lower_band():
    phi = angio.RunSpec().phi.on_lattice(201)
    assert phi[[0, 50, 51, 90, 91, 130, 131, 170, 171]].tolist() == [
        0,
        0,
        1.5,
        1.5,
        2.5,
        2.5,
        3,
        3,
        4,
    ]
    table = angio.RunSpec(phi={"edges": [0.29, 1], "values": [1, 2]}).phi
    assert table.on_lattice(101)[29:31].tolist() == [1, 2]


@pytest.mark.parametrize(("days", "snapshots"), [(10, [5, 6, 7, 8]), (6.5, [5, 6]), (2, [2])])
def test_snapshots_default_to_the_papers_days_that_are_reached(days, snapshots):
    assert angio.RunSpec(days=days).snapshot_days == snapshots


@pytest.mark.parametrize(
    "spec",
    [
        {"grid": {"nodes": 41, "dt": 0.5}},
        {"grid": {"nodes": 101, "dt": 0.001}, "parameters": {"diffusion": 0.03}},
        {
            "grid": {"nodes": 41, "dt": 0.001},
            "parameters": {"growth_factor_uptake": 2000, "chemotaxis": 0},
        },
        {"grid": {"nodes": 41, "dt": 0.01, "scheme": "centred"}, "parameters": {"chemotaxis": 0.5}},
        {
            "grid": {"nodes": 101, "dt": 0.001},
            "master": {"spread": {"edges": [1], "values": [100]}},
        },
    ],
)
def test_an_unstable_step_is_refused_with_one_that_works(spec):
    with pytest.raises(angio.InputError) as refusal:
        angio.simulate(spec)
    ((pointer, detail),) = refusal.value.mistakes
    assert pointer == "/grid/dt"
    grid = spec["grid"] | {"dt": float(re.search(r"use dt = (\S+)", detail)[1])}
    result = angio.simulate(spec | {"grid": grid, "days": 2, "replicas": 5})
    assert result.summary().master_minimum == 0
    del grid["dt"]
    assert angio.RunSpec(**spec | {"grid": grid}).grid.dt == result.spec.grid.dt


def leaves(document, path=()):
    for key, value in document.items():
        yield from (
            leaves(value, (*path, key)) if isinstance(value, dict) else [".".join((*path, key))]
        )


CHANGES = {
    "walk": "plank_sleeman", "solvers": ["master"], "replicas": 41, "seed": 8, "days": 9,
    "snapshot_days": [1], "sample_every": 3, "networks": 1, "skeleton": True, "tips": [0.4],
    "flow.inlet_mmhg": 30, "flow.outlet_mmhg": 5, "flow.parent_diameter_um": 20,
    "flow.vessel_diameter_um": 9, "flow.haematocrit": 0.3, "flow.red_cell_fl": 55,
    "flow.reach_um": 100,
    "phi.edges": [0.2, 0.4, 0.6, 0.8, 1], "phi.values": [1] * 5,
    "gamma.edges": [0.2, 0.4, 0.6, 0.8, 1], "gamma.values": [0.1] * 5,
    "grid.size": 1.2, "initial.growth_factor.slope": 1,
    "grid.nodes": 42, "grid.dt": 0.005, "grid.scheme": "positive",
    "smoothing.x": 0.1, "smoothing.y": 0.1,
    "initial.growth_factor.center": [1, 0.4], "initial.growth_factor.scale": [0.45, None],
    "initial.fibronectin.amplitude": 0.5, "initial.fibronectin.scale": 0.4,
    "initial.cells.y": [0.4], "initial.cells.scale": 0.01,
    "rules.spared": "own", "rules.primary_vessel": "absorbs", "rules.min_branch_age": 1,
    "master.weights": "walk", "master.primary_vessel": "blocks",
    "master.mobility": {"edges": [1], "values": [2]},
    "master.growth": {"edges": [1], "values": [-1]}, "master.half_step": "tau",
    "phi.over": "growth_factor", "gamma.over": "growth_factor", "coupling": "tips",
    "initial.growth_factor.values": [[0, 0], [1, 1]],
    "initial.fibronectin.values": [[1, 1], [0, 0]],
    "tumours": [{"center": [0.5, 0.5], "radius": 0.1}], "treatments": [{"chemotaxis": 0.5}],
    "parameters.branching": 0.5, "initial.growth_factor.decay_um": 3000,
    "responses": [response("branching", "day", 3)],
    "master.spread": {"edges": [1], "values": [1]},
    "parameters.diffusion": 0.004, "parameters.chemotaxis": 0.3, "parameters.saturation": 0,
    "parameters.haptotaxis": 0.1, "parameters.growth_factor_uptake": 0.2,
    "parameters.fibronectin_production": 0.1, "parameters.fibronectin_uptake": 0.2,
}  # fmt: skip
PERSISTENT_CHANGES = {
    "parent": {"center": [0.5, 0.5], "radius": 0.1}, "sprouts_per_mm_per_day": 1,
    "persistent.speed_um_per_day": 200, "persistent.speed_spread": 0,
    "persistent.persistence_um": 50, "persistent.branch_angle": 30,
}  # fmt: skip


@pytest.mark.slow
def test_every_key_takes_effect():
    changes = CHANGES | PERSISTENT_CHANGES
    added = {"responses": CHANGES["responses"], "initial.growth_factor.decay_um": 3000}
    every_key = angio.RunSpec(flow={}).replace(added).model_dump()
    assert set(changes) == set(leaves(every_key)) - {"name", "tags"}
    walks = dict.fromkeys(PERSISTENT_CHANGES, "persistent") | {"master.half_step": "plank_sleeman"}

    def fingerprint(spec):
        return {name: array.tobytes() for name, array in angio.simulate(spec).arrays.items()}

    for key, value in changes.items():
        spec = angio.RunSpec(**SMALL, walk=walks.get(key, "anderson_chaplain"))
        spec = spec.replace(flow={}) if key.startswith("flow.") else spec
        assert fingerprint(spec.replace({key: value})) != fingerprint(spec), key


sizes = st.sampled_from([0, 1e-9, 0.01, 0.1, 0.4, 1, 5, 1e3, 1e6])
scales = st.sampled_from([1e-9, 0.002, 0.45, 1e12])
tables = st.fixed_dictionaries(
    {"edges": st.just([0.001, 0.5, 1]), "values": st.lists(sizes, min_size=3, max_size=3)}
)


def some_of(**keys):
    return st.fixed_dictionaries({}, optional=keys)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    some_of(
        walk=st.just("anderson_chaplain"),
        solvers=st.sampled_from([["master", "continuum"], ["ensemble", "continuum"]]),
        coupling=st.just("tips"),
        tumours=st.just([{"center": [0.5, 0.4], "radius": 0.3}]),
        treatments=st.lists(some_of(from_day=sizes, chemotaxis=sizes, branching=sizes), max_size=2),
        phi=tables,
        gamma=tables,
        parameters=some_of(**dict.fromkeys(angio.RunSpec().parameters.model_dump(), sizes)),
        initial=some_of(
            growth_factor=some_of(scale=st.tuples(scales, scales), center=st.tuples(sizes, sizes)),
            fibronectin=some_of(amplitude=sizes, scale=scales),
            cells=some_of(y=st.sampled_from([[], [0], [0.5] * 50]), scale=scales),
        ),
        smoothing=some_of(x=st.sampled_from([1e-6, 10]), y=st.sampled_from([1e-6, 10])),
        master=some_of(mobility=tables, spread=tables, primary_vessel=st.just("blocks")),
    ),
    st.integers(11, 34),
    st.sampled_from([1e-9, 1e-4, 0.003, 0.05]),
    st.integers(1, 400),
)
def test_any_accepted_specification_runs_or_fails_cleanly(document, nodes, dt, steps):
    document |= {"grid": {"nodes": nodes, "dt": dt}, "days": steps * dt / 0.6264, "replicas": 3}
    try:
        spec = validated(angio.RunSpec, document | {"seed": 0})
    except angio.InputError:
        assume(False)
    assert 0 < Cost.of(spec).seconds < 10
    try:
        result = angio.simulate(spec, threads=1)
    except angio.SolverError as error:
        assert re.search(r"grid\.dt|master\.weights|\(days\)", str(error))  # noqa: PT017
        return
    densities = [result.density(solver, smoothed=True).values for solver in spec.solvers]
    for values in (
        *densities,
        *result.tipcount().columns().values(),
        *result.fields().layers().values(),
    ):
        assert np.isfinite(values).all()
    assert not re.search(r"\b(nan|inf)\b", repr(result.summary()) + repr(result.wave().snapshots))
