"""What a draw simulates, what is refused, and what a calibration gives."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import angio
from angio.solvers import sharing
from angio.solvers.walk.headings import Tips
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.draws import simulate_draws
from angio.studies.calibrations.run import conclude
from angio.studies.calibrations.table import Draws
from tests.specs import SMALL

CHI, BRANCHING = "parameters.chemotaxis", "parameters.branching"
BASE = SMALL | {"coupling": "tips"}
# Gaps, a row given twice, a specimen's day in two rows, and two days that can be one step.
ROWS = [
    {"specimen": "=a", "day": 2, "tips": 5, "front": 0.3},
    {"specimen": "=a", "day": 2, "tips": 5, "front": 0.3},
    {"specimen": "=a", "day": 5, "vessel_length": 6.5},
    {"specimen": "=a", "day": 5, "branch_points": 2},
    {"specimen": "b", "day": 5.001, "tips": 4, "area_covered": 0.08},
    {"day": 3, "front": 0.4},
]


def plan_of(**changes):
    given = {"base": BASE, "priors": {CHI: [0.3, 0.9]}, "observations": ROWS, "draws": 60}
    return validated(CalibrationSpec, given | {"noise": 0} | changes).seeded()


def calibrated(**changes):
    return angio.calibrate(**plan_of(**changes).given(), threads=1)


def sheet_of(found):
    return pd.read_csv(io.BytesIO(found.to_csv()))


@pytest.mark.parametrize("coupling", ["tips", "cells"])
def test_a_draw_is_its_own_replicas_of_the_run_at_its_values(coupling):
    base = {"coupling": coupling, "seed": 3, "grid": {"nodes": 21}, "days": 1}
    priors = {"parameters.diffusion": {"log": [0.5, 3]}, "grid.nodes": [15, 21]}
    plan, steps = plan_of(base=base, priors=priors), set()
    table = simulate_draws(plan, range(6))
    assert len(plan.readings) == table.measured.shape[1] == 7
    for draw, shares in enumerate(table.shares):
        design = {"days": 6, "snapshot_days": [2, 3, 5, 5.001], "replicas": 18}
        spec = angio.RunSpec(**base).replace(plan.values_at(shares) | design, solvers=["ensemble"])
        run = angio.simulate(spec, threads=1).replicas()
        steps.add(spec.grid.dt)
        for reading, value in zip(plan.readings, table.measured[draw], strict=True):
            own = run.replica == 3 * draw + reading.replica
            nearest = abs(run.day[own] - reading.day).argmin()
            assert value == np.float32(getattr(run, reading.measure)[own][nearest])
    assert len(steps) > 2


SPHEROID = angio.assay("spheroid").replace(
    {"grid.size": 0.2, "parent.center": [0.1, 0.1], "parameters.chemotaxis": 0.05},
    seed=1,
    treatments=[{"from_day": 0.5, "speed": 0.8}],
    doses={"drug": 1},
    responses=[
        {"of": "sprouting", "to": "drug", "half": 2},
        {"of": "speed", "to": "age", "half": 2},
        {"of": "branching", "to": "crowding", "half": 0.3},
        {"of": "chemotaxis", "to": "growth_factor", "half": 0.1},
    ],
)
SPEED = "persistent.speed_um_per_day"
RATES = {
    SPEED: [20, 400],
    "sprouts_per_mm_per_day": [5, 50],
    "parameters.haptotaxis": [0, 1],
    "b:treatments.0.from_day": [0, 3],
    "b:doses.drug": [0, 3],
    "responses.0.saturated": [0, 1],
} | {f"responses.{index}.half": [0.05, 2] for index in (1, 2, 3)}


@pytest.mark.parametrize(
    ("priors", "failures"),
    [
        (RATES, []),
        (RATES | {"a:persistent.persistence_um": [20, 300], "b:phi.values.0": [0, 1]}, []),
        ({SPEED: {"log": [100, 2e4]}, CHI: [-0.3, 1]}, ["at most one", "equal to 0"]),
        ({BRANCHING: [0, 100], "sprouts_per_mm_per_day": [0, 2000]}, ["exceed 1", "would leave"]),
    ],
    ids=["rates", "other keys", "too fast", "too many"],
)
def test_draws_that_share_a_table_run_or_fail_as_each_would_alone(priors, failures):
    # Each specimen is seen on one day, and so is not grown beyond it.
    seen = {"vessel_length": 1, "ends": 3}
    rows = [{"group": name, "day": day} | seen for name in "ab" for day in (0.3, 2)]
    plan = plan_of(base=SPHEROID, priors=priors, observations=rows, groups={"a": {}, "b": {}})
    table = simulate_draws(plan, range(24))
    for draw, (shares, measured, error) in enumerate(zip(*table, strict=True)):
        values = plan.values_at(shares)
        if error:
            with pytest.raises(angio.InputError, match=f"^{re.escape(error)}$"):
                [group.run_at(values, plan.days) for group in plan.each_group()]
            continue
        alone = {
            group.name: angio.simulate(group.run_at(values, plan.days).replace(replicas=96))
            for group in plan.each_group()
        }
        for reading, value in zip(plan.readings, measured, strict=True):
            row = 2 * (4 * draw + reading.replica) + plan.days.index(reading.day)
            assert value == np.float32(
                alone[reading.group].replicas().columns()[reading.measure][row]
            )
    assert table.ran.any()
    assert all(words in " ".join(table.errors) for words in failures)


def test_a_replica_without_room_fails_only_its_own_draw(monkeypatch):
    monkeypatch.setattr(Tips, "empty", lambda _, empty=Tips.empty: empty(20))
    rows, priors = [{"day": 2, "tips": 1}], {"sprouts_per_mm_per_day": [5, 50]}
    plan = plan_of(base=SPHEROID, priors=priors, observations=rows)
    together = simulate_draws(plan, range(60))
    alone = Draws.joined(simulate_draws(plan, range(draw, draw + 1)) for draw in range(60))
    assert together.to_npz() == alone.to_npz()
    assert 0 < sum("more vessels than" in error for error in together.errors) < 50


def test_threads_and_shards_do_not_change_the_draws():
    plan = plan_of(noise=0.2)
    parts = Draws.joined(simulate_draws(plan, part, threads=3) for part in (range(7), range(7, 60)))
    assert parts.to_npz() == simulate_draws(plan, range(60)).to_npz()


def test_a_drawn_seed_is_returned_and_gives_the_same_again():
    first = angio.calibrate(BASE | {"seed": None}, {CHI: (0.3, 0.9)}, ROWS, noise=0, draws=60)
    again = calibrated(base=BASE | {"seed": first.seed})
    assert first == again == pickle.loads(pickle.dumps(again))
    assert first.spec == angio.RunSpec(**BASE).replace(
        {CHI: first.posterior[CHI].median}, seed=first.seed
    )
    assert calibrated().posterior != first.posterior


def test_noise_is_a_relative_error_without_bias():
    rows = [{"day": 0, "tips": 5}] * 40 + [{"day": 0.1, "tips": 5}]
    tips = simulate_draws(plan_of(observations=rows, noise=0.3), range(100)).measured[:, :40]
    assert tips.mean() == pytest.approx(5, abs=4 * 1.5 / tips.size**0.5)
    assert tips.std() == pytest.approx(1.5, rel=0.06)


@pytest.mark.parametrize(("key", "solves"), [(BRANCHING, 1), (CHI, 5)])
def test_fields_are_solved_again_only_when_a_draw_changes_them(key, solves, monkeypatch):
    builder, built = sharing.MoveTableBuilder, []
    monkeypatch.setattr(sharing, "MoveTableBuilder", lambda s: built.append(s) or builder(s))
    simulate_draws(plan_of(base=SMALL, priors={key: [0.3, 0.4]}), range(5), threads=2)
    assert len(built) == solves


def test_draws_that_cannot_run_are_counted_reported_and_listed():
    found = calibrated(priors={BRANCHING: [-0.5, 1.2]}, draws=120)
    sheet = sheet_of(found)
    refused = sheet[BRANCHING] < 0
    assert len(sheet) == found.draws == 120
    assert refused.sum() == found.failed > 10
    assert (sheet.error.notna() == refused).all()
    assert (sheet["tips day 2 [=a]"].isna() == refused).all()
    assert f"{found.failed} of 120 draws could not run" in " ".join(found.warnings)
    assert min(found.posterior[BRANCHING].samples) >= 0
    with pytest.raises(angio.SolverError, match=r"only \d+ of 60 draws could run"):
        calibrated(priors={BRANCHING: [-3, 1]})


def test_a_whole_key_has_whole_values_and_both_ends():
    found = calibrated(priors={"grid.nodes": [38.5, 42]})
    assert set(sheet_of(found)["grid.nodes"]) == {39, 40, 41, 42}
    assert set(found.posterior["grid.nodes"].samples) <= {39, 40, 41, 42}
    assert found.spec.grid.nodes == found.posterior["grid.nodes"].median


def test_medians_that_cannot_run_give_way_to_the_nearest_draw():
    base = BASE | {"tips": [0.5], "tumours": [{"center": [0, 0.5], "radius": 0.15}]}
    rows = [{"day": 0.1, "tips": 1}]
    plan = plan_of(base=base, priors={"tips.0": [0.1, 0.9]}, observations=rows, draws=100)
    # A tip cannot start in the disc, and half of the draws are on either side of it.
    shares = np.tile([[0.1], [0.9]], (50, 1))
    found = conclude(plan, Draws(shares, np.ones((100, 1), np.float32), np.full(100, "")))
    assert found.posterior["tips.0"].median == 0.5
    assert abs(found.spec.tips[0] - 0.5) == pytest.approx(0.32)
    assert "The medians cannot run" in found.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"priors": {"chemotaxis": [0, 1]}}, "/priors/chemotaxis", f"did you mean '{CHI}'"),
        ({"priors": {CHI: [0.6, 0.2]}}, f"/priors/{CHI}", "a higher one"),
        ({"priors": {CHI: 0.3}}, f"/priors/{CHI}", "[low, high]"),
        ({"priors": {CHI: [0, float("nan")]}}, f"/priors/{CHI}/1", "finite"),
        ({"priors": {CHI: {"log": [0, 1]}}}, f"/priors/{CHI}/log/0", "above 0"),
        ({"priors": {CHI: [0.3, 1], BRANCHING: [-2, -1]}}, f"/priors/{BRANCHING}", "equal to 0"),
        ({"priors": {BRANCHING: [20, 30]}}, f"/priors/{BRANCHING}", "exceed 1"),
        (
            {"priors": {CHI: [0.3, 1], "parameters.diffusion": [0.02, 0.03]}},
            "/priors/parameters.diffusion",
            "unstable",
        ),
        ({"priors": {"walk": [0, 1]}}, "/priors/walk", "plank_sleeman"),
        ({"priors": {"days": [5, 6]}}, "/priors/days", "sets this key itself"),
        ({"priors": {"grid.nodes": [40.2, 41.5]}}, "/priors/grid.nodes", "whole number"),
        ({"base": {"walk": "straight"}}, "/base/walk", "not known"),
        ({"base": {"seed": -1}}, "/base/seed", "equal to 0"),
        ({"observations": [{"day": 0, "tips": 5}]}, "/observations", "day 0"),
        ({"observations": [{"day": 1e-5, "tips": 5}]}, "/observations", "0 steps"),
        ({"observations": [{"day": 1e7, "tips": 5}]}, "/observations/0/day", "day 10000000 is"),
        (
            {"priors": {"treatments[0].chemotaxis": [0, 1]}},
            "/priors/treatments[0].chemotaxis",
            "'treatments.0.chemotaxis'",
        ),
        ({"noise": [0, 2]}, "/noise", "from 0 to 1"),
        ({"priors": {"noise": [0, 1]}}, "/priors/noise", "as `noise`"),
        ({"observations": [*ROWS, ROWS[0] | {"tips": 6}]}, "/observations/6/tips", "both 5 and 6"),
        ({"observations": ROWS[-1:] * 300, "draws": 10**5}, "/draws", "at most 66,666 draws"),
        ({"noise": 10}, "/noise", "equal to 1"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_at_its_key(changes, pointer, words):
    with pytest.raises(angio.InputError) as refusal:
        calibrated(**changes)
    assert refusal.value.mistakes[0].pointer == pointer
    assert words in refusal.value.mistakes[0].detail


def test_progress_rises_to_one_and_can_stop_it():
    shares = []
    angio.calibrate(**plan_of().given(), threads=1, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        angio.calibrate(**plan_of(draws=10**5).given(), threads=2, progress=lambda _: 1 / 0)


def test_the_picture_has_each_key_pair_and_measure():
    priors = {CHI: [0.3, 0.9], BRANCHING: {"log": [0.1, 2]}, "grid.nodes": [39, 42]}
    found = calibrated(priors=priors)
    panels = found.figure().axes
    assert len(panels) == 3 + 3 + 5
    assert [axes.get_xscale() for axes in panels[:3]] == ["linear", "log", "linear"]
    samples = [found.posterior[key].samples for key in (CHI, BRANCHING)]
    np.testing.assert_array_equal(panels[3].collections[0].get_offsets().T, samples)
    assert panels[7].collections[-1].get_offsets().tolist() == [[2, 600], [2, 600], [3, 800]]
    assert panels[7].get_ylabel() == "front (µm)"
    assert found.verdict[:40] in found.figure().get_suptitle()


def test_json_does_not_hold_the_draws():
    text = calibrated().model_dump_json()
    with pytest.raises(angio.NotInResultError, match="does not hold the draws"):
        angio.Calibration.model_validate_json(text).to_csv()


@pytest.mark.parametrize("solver", ["ensemble", "master"])
def test_observations_are_drawn_over_any_run(solver):
    result = angio.simulate(SMALL | {"solvers": [solver], "days": 4, "snapshot_days": [2, 4]})
    tips, front, *others = result.figure(observations=ROWS).axes
    assert len(others) == 3
    assert tips.collections[-1].get_offsets().tolist() == [[2, 5], [2, 5], [5.001, 4]]
    assert tips.get_xlim()[1] >= 5.001
    if solver == "ensemble":
        medians = np.median(result.replicas().front.reshape(-1, 2), axis=0)
        np.testing.assert_allclose(front.lines[0].get_ydata(), 2000 * medians)
    else:
        assert "not in this run" in front.get_title()
    axes = Figure().add_subplot()
    result.figure(observations=[{"day": 1, "tips": 3}], ax=axes)
    assert axes.collections[-1].get_offsets().tolist() == [[1, 3]]
    with pytest.raises(angio.InputError, match="/observations/0/tip: unknown key"):
        result.figure(observations=[{"day": 1, "tip": 3}])


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("parameters.diffusion", [3e-4, 0.05, -1, 2e-4]),
        ("grid.size", [1, 1.5, 0.5, 1.2345, 1.1]),
        ("phi.values.2", [1, 6, 2]),
        ("tips.0", [0.1, 0.35, 0, 0.3]),
        ("sprouts_per_mm_per_day", [0, -1, 2, 0]),
        ("treatments.0.from_day", [1, 5, 2]),
    ],
)
def test_a_draw_that_starts_from_the_last_is_checked_as_a_new_one_is(key, values):
    request = {"base": {"treatments": [{"until_day": 3}]}, "priors": {key: [0, 1]}}
    (group,) = CalibrationSpec(**request, observations=[{"day": 2, "tips": 5}]).each_group()

    def outcome(value, like=None):
        try:
            return group.run_at({key: value}, [2], like)
        except angio.InputError as error:
            return error.mistakes

    like = outcome(values[0])
    for value in values[1:]:
        found, fresh = outcome(value, like), outcome(value)
        assert str(found) == str(fresh)
        like = found if isinstance(found, angio.RunSpec) else like
