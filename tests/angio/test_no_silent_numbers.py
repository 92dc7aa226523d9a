"""Everyday actions that could give a wrong number, or a right one that misleads."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import angio
from angio.exports.dispatch import PARTS
from angio.solvers import history, sharing
from angio.spec.schedule import period_count
from tests.specs import DIVERGING, SMALL

BRIEF = {"days": 0.5, "replicas": 30, "seed": 0}


def texts(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def test_an_unchecked_copy_is_checked_when_it_runs():
    spec = angio.RunSpec(**SMALL)
    result = angio.simulate(spec.model_copy(update={"days": 3, "rules": {"spared": "own"}}))
    assert (result.spec.snapshot_days, result.tipcount().day[-1]) == ([3], 3)
    assert result.spec == spec.replace({"rules.spared": "own"}, days=3)
    for wrong in ({"tips": [1.2]}, {"dayz": 3}, {"grid": {"nodes": 3}}):
        with pytest.raises(angio.InputError, match=next(iter(wrong))):
            angio.simulate(spec.model_copy(update=wrong))


def test_a_step_that_was_chosen_is_chosen_again_and_one_that_was_given_stays():
    fine = angio.RunSpec().replace({"grid.nodes": 1001})
    assert fine.grid.dt == 0.00057
    assert fine.replace({"grid.nodes": 201}).grid.dt == angio.RunSpec().grid.dt == 0.001
    assert angio.RunSpec(**fine.model_dump()).replace({"grid.nodes": 201}).grid.dt == 0.00057


def test_lists_edited_in_place_count_everywhere():
    spec = angio.RunSpec(**SMALL)
    spec.phi.values[2] = 0.5
    spec.snapshot_days.pop()
    spec.initial.cells.y.append(0.1)
    result = angio.simulate(spec)
    assert (result.spec, result.spec.snapshot_days) == (spec, [5, 6, 7])
    assert angio.sweep(spec, {"name": ["a"]}).rows[0].summary == result.summary()
    assert angio.RunSpec().phi.values[2] == 2.5


def test_nothing_that_a_caller_holds_can_change_a_result():
    def spoil(value):
        if isinstance(value, np.ndarray):
            value[...] = 0
        elif isinstance(value, list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                spoil(item)
            value.clear()
        elif hasattr(value, "__dict__"):
            spoil({key: item for key, item in vars(value).items() if key != "_source"})

    source = angio.simulate(SMALL | {"solvers": ["ensemble", "master", "continuum"]})
    spec, arrays = source.spec, dict(source.arrays)
    result = angio.Result(spec, arrays)
    before = [result.export(name) for name in PARTS], result.summary()
    views = [part.view(result) for part in PARTS.values()]
    spoil([spec, arrays, result.spec, dict(result.arrays), views[0].source.spec, *views])
    spoil([result.summary(), result.warnings])
    assert ([result.export(name) for name in PARTS], result.summary()) == before
    assert pickle.loads(pickle.dumps(result)).summary() == before[1]


def test_a_speed_is_over_the_time_that_was_simulated():
    days = 6 + np.arange(3) / 24
    spec = {"solvers": ["master"], "days": 7, "snapshot_days": days, "grid": {"dt": 0.0099}}
    speeds = [snapshot.fit.speed for snapshot in angio.simulate(spec).wave().snapshots]
    assert speeds == pytest.approx([0.141, 0.142, 0.144], abs=0.002)


def test_one_step_has_one_day_and_a_day_that_was_asked_for_is_found():
    days = [0.1 + 0.2, 6, 6.99 * (1 + 1e-15)]
    result = angio.simulate(SMALL | {"days": 6.99, "snapshot_days": days})
    counts, dataset = result.tipcount(), result.to_xarray()
    table = pd.read_csv(io.BytesIO(result.export("tipcount.csv")), converters={"day": float})
    for day in days:
        density = result.density(day=day)
        assert density.day == result.network(day=day).day == day
        assert counts.day[counts.step == density.step] == day
        assert table.day[table.step == density.step].item() == day
        assert dataset.ensemble_mean.sel(day=day) == pytest.approx(density.tips)
    assert np.unique(result.replicas().day).tolist() == days


@pytest.mark.parametrize("nodes", [11, 21, 51, 201])
@pytest.mark.parametrize("wall", ["absorbs", "blocks"])
def test_the_equations_start_with_as_many_tips_as_there_are(nodes, wall):
    spec = {"solvers": ["master", "continuum"], "days": 0.1, "snapshot_days": [0]}
    result = angio.simulate(spec | {"grid": {"nodes": nodes}, "master": {"primary_vessel": wall}})
    for solver, counts in result.tipcount().curves().items():
        assert 5 - 1e-6 <= counts[0] <= 5 + 1e-12
        assert counts[0] == pytest.approx(result.density("master").tips), solver


def test_numbers_of_any_kind_are_taken(lopsided):
    edges = np.array([0.45, 1], np.float32)
    spec = angio.RunSpec(replicas=np.int16(3), phi={"edges": edges, "values": pd.Series([1, 2])})
    assert (spec.replicas, spec.phi.edges, spec.phi.values) == (3, [0.45, 1], [1, 2])
    expected = lopsided.export("network", replica=1, day=6)
    for replica, day in ((np.int64(1), np.float32(6)), (1.0, "6"), ("1", np.array(6))):
        assert lopsided.export("network", replica=replica, day=day) == expected
    for options in ({"replica": 0.5}, {"day": np.nan}, {"solver": "master"}):
        with pytest.raises(angio.InputError, match=next(iter(options))):
            lopsided.export("network", **options)


def test_a_result_is_found_under_the_name_that_saved_it(lopsided, tmp_path):
    lopsided.save(str(tmp_path / "run_0.5"))
    assert angio.Result.load(tmp_path / "run_0.5").summary() == lopsided.summary()
    lopsided.export("result.npz", tmp_path / "exported")
    assert angio.Result.load(tmp_path / "exported").export("summary") == lopsided.export("summary")
    lopsided.export("tipcount.csv", tmp_path / "counts.csv")
    with pytest.raises(angio.InputError, match="not an NPZ file"):
        angio.Result.load(tmp_path / "counts.csv")


def test_a_sweep_returns_its_seed_and_reaches_into_tables_that_were_left_out():
    base = SMALL | {"seed": None, "phi": {"edges": [0.5, 1], "values": [1, 2]}}
    changes = {"master.mobility.values.2": 1.5, "master.growth.values.1": -1}
    table = angio.sweep(base, {key: [value] for key, value in changes.items()})
    alone = angio.RunSpec(**base).replace(changes, seed=table.seed)
    assert (alone.master.mobility.values, alone.master.growth.values) == (
        [1, 1, 1.5, 1, 1],
        [1, -1],
    )
    assert table.rows[0].summary == angio.simulate(alone).summary()
    assert pd.read_csv(io.BytesIO(table.to_csv())).seed[0] == table.seed


def test_a_part_of_a_key_that_has_no_default_is_refused_at_that_key():
    with pytest.raises(angio.InputError, match=r"^/vary/tumours\.0\.center\.0/0"):
        angio.sweep({"tumours": [{"radius": 0.1}]}, {"tumours.0.center.0": [0.5]})


def test_no_key_overrides_another():
    with pytest.raises(angio.InputError, match="'parameters' sets this too"):
        angio.sweep({}, {"parameters.haptotaxis": [0], "parameters": [{"haptotaxis": 1}]})
    both = angio.RunSpec().replace({"parameters.haptotaxis": 0, "parameters": {"chemotaxis": 0.1}})
    assert (both.parameters.haptotaxis, both.parameters.chemotaxis) == (0, 0.1)
    with pytest.raises(angio.InputError, match=r"did you mean 'parameters\.haptotaxis'"):
        angio.RunSpec().replace(haptotaxis=0)


@pytest.fixture
def solves(monkeypatch):
    solver, solved = history.FieldSolver, []
    monkeypatch.setattr(history, "FieldSolver", lambda spec: solved.append(1) or solver(spec))
    return solved


@pytest.mark.parametrize(
    ("vary", "count"),
    [({"phi.values.2": [1, 2, 3]}, 1), ({"master.half_step": ["fields", "tau"]}, 2)],
)
def test_a_history_is_kept_only_if_it_fits(vary, count, solves, monkeypatch):
    base = angio.RunSpec(**SMALL)
    room_for_moves_alone = 20 * base.grid.nodes**2 * period_count(base)
    monkeypatch.setattr(sharing, "MOST_HISTORY_BYTES", room_for_moves_alone)
    rows = angio.sweep(base, vary, threads=2).rows
    assert len(solves) == count
    assert rows[-1].summary == angio.simulate(base.replace(rows[-1].values)).summary()


@pytest.mark.slow
def test_runs_with_the_same_fields_share_a_solve_and_give_what_they_give_alone(solves):
    base = angio.RunSpec(**SMALL, solvers=["ensemble", "master", "continuum"], treatments=[{}])
    vary = {
        "treatments.0.branching": [1, 0.5],
        "master.half_step": ["fields", "tau"],
        "walk": ["plank_sleeman", "anderson_chaplain"],
        "rules.primary_vessel": ["blocks", "absorbs"],
        "parameters.haptotaxis": [0.2, 0.1],
    }
    rows = angio.sweep(base.replace(days=4), vary, threads=3).rows
    assert len(solves) == 2
    for row in rows:
        assert row.summary == angio.simulate(base.replace(row.values, days=4)).summary()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"days": 3, "phi": {"edges": [1], "values": [2]}}, "master.reported is 5"),
        (
            {"phi": {"edges": [0.301, 0.304, 1], "values": [0, 5, 0]}},
            "0.301 < x ≤ 0.304 .0.602 to 0.608 mm. of phi",
        ),
        ({"gamma": {"over": "growth_factor", "edges": [1, 2], "values": [0, 1]}}, "C > 1 of gamma"),
        ({"smoothing.x": 0.005}, "initial density"),
        ({"replicas": 1}, "With 1 replica,"),
        ({"days": 7, "replicas": 60}, "Only .* reached the tumour"),
        ({"grid.nodes": 101}, "20 µm .* another model"),
        ({"initial.growth_factor.center": [0.6, 0.7]}, r"peaks inside .* x = 0.6 .* y = 0.7 "),
        ({"tumours": [{"center": [2, 2], "radius": 0.1}]}, "tumours.0 covers no node"),
        ({"treatments": [{"from_day": 4}]}, "treatments.0 covers no step"),
        ({"initial.growth_factor.values": [[30, 30], [255, 255]]}, "reach 255"),
        ({"initial.growth_factor.values": [[0, 0], [1e-10, 1e-10]]}, "reach 1e-10"),
        ({"parameters.diffusion": 1e-10}, "dimensionless"),
        ({"parameters.chemotaxis": 1}, r"from day 0.* positive"),
        ({"parameters.fibronectin_production": 0.5, "days": 2}, "collapsed"),
        ({"snapshot_days": [0.2, 0.2001]}, "one step"),
    ],
)
def test_a_misleading_run_warns(changes, warning):
    result = angio.simulate(angio.RunSpec(**BRIEF).replace(changes))
    assert any(re.search(warning, text) for text in result.warnings), result.warnings


def test_the_papers_runs_get_no_false_warning():
    assert angio.simulate({"seed": 0}).warnings == []
    other = angio.simulate({"walk": "anderson_chaplain", "solvers": ["master"]})
    assert ["does not conserve" in text for text in other.warnings] == [True]


def test_a_warning_reaches_every_file_and_picture(lopsided):
    warning = next(text for text in lopsided.summary().warnings if "another model" in text)
    assert warning in repr(lopsided)
    assert warning in lopsided.to_xarray().attrs["warnings"]
    assert warning in str(np.load(io.BytesIO(lopsided.export("density.npz")))["warnings"])
    assert warning in lopsided.export("network.graphml").decode()
    for name, part in PARTS.items():
        assert warning in part.view(lopsided).to_dict()["warnings"]
        assert lopsided.warnings[0][:40] in texts(part.view(lopsided).figure())
        if "csv" in part.writers:
            assert warning in pd.read_csv(io.BytesIO(lopsided.export(f"{name}.csv"))).warnings[0]


def test_a_sweep_shows_its_failures_and_warnings():
    table = angio.sweep(DIVERGING, {"days": [1, 10]})
    assert "In one run (days = 10): Failed: The fields diverged" in texts(table.figure())
    assert "In one run (days = 1): With 2 replicas" in texts(table.figure())
    rows = pd.read_csv(io.BytesIO(table.to_csv()))
    assert ("2 replicas" in rows.warnings[0], "diverged" in rows.error[1]) == (True, True)


def test_pictures_go_on_the_callers_axes_with_the_callers_scale(lopsided):
    figure = Figure()
    first, second, third = figure.subplots(1, 3)
    assert lopsided.density(day=6).figure(ax=first, vmax=123) is figure
    lopsided.network().figure(ax=second)
    lopsided.figure(ax=third)
    assert first.images[0].get_clim() == (0, 123)
    assert (len(second.collections), len(third.lines), len(figure.axes)) == (2, 3, 3)
    assert lopsided.figure()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("coupling", ["cells", "tips"])
def test_physical_values_are_refused_with_the_way_to_convert_them(coupling):
    with pytest.raises(angio.InputError, match=r"/chemotaxis: .*dimensionless.*from_physical"):
        angio.simulate({"parameters": {"chemotaxis": 2600}, "coupling": coupling})


def test_physical_values_are_converted():
    spec = angio.from_physical(
        {"walk": "anderson_chaplain"},
        diffusion_cm2_per_s=1.015e-10,
        chemotaxis_cm2_per_s_per_molar=551,
        growth_factor_molar=2e-10,
        haptotaxis_cm2_per_s_per_molar=580,
        saturation_molar=2e-10 / 0.6,
        growth_factor_uptake_per_hour=0.1 * 3600 / 137_931,
        fibronectin_production_molar_per_hour=0.05e-10 * 3600 / 137_931,
        fibronectin_uptake_per_hour=0.1 * 3600 / 137_931,
        hours=96,
        snapshot_hours=[12],
        tips_mm=[0.5],
        tumours=[{"center_mm": [1.5, 1], "radius_mm": 0.2}],
        treatments=[{"from_hours": 48, "branching": 0.5}],
    )
    assert dict(spec.parameters) == pytest.approx(dict(angio.RunSpec().parameters), rel=1e-6)
    assert (spec.days, spec.snapshot_days, spec.tips) == (4, [0.5], [0.25])
    assert spec.tumours[0].model_dump() == {"center": (0.75, 0.5), "radius": 0.1}
    assert (spec.treatments[0].from_day, spec.treatments[0].until_day) == (2, None)
    assert spec.walk == "anderson_chaplain"


@pytest.mark.parametrize(
    ("changes", "remedy", "applied"),
    [
        (
            {"gamma.values": [0] * 5, "phi.values": [200] * 5},
            "Raise gamma",
            {"gamma.values": [1] * 5},
        ),
        ({"gamma.values": [1e6] * 5}, "Lower gamma", {"gamma.values": [1] * 5}),
        (
            {"walk": "anderson_chaplain", "parameters.fibronectin_production": 0.5},
            'master.weights to "walk"',
            {"master.weights": "walk"},
        ),
    ],
)
def test_the_remedy_for_a_diverging_equation_works(changes, remedy, applied):
    spec = angio.RunSpec(solvers=["master"], days=1.5).replace(changes)
    with pytest.raises(angio.SolverError, match=remedy):
        angio.simulate(spec)
    assert np.isfinite(angio.simulate(spec.replace(applied)).tipcount().master.total).all()
