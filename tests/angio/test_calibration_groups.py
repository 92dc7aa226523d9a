"""Groups, published means, and predictions."""

import io

import numpy as np
import pandas as pd
import pytest

import angio
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.draws import simulate_draws
from tests import plain_model
from tests.specs import SMALL

CHI, RHO, DOSE = "parameters.chemotaxis", "parameters.haptotaxis", "treatments.0.branching"
BASE = SMALL | {"coupling": "tips"}
GROUPS = {
    "control": {},
    "drug": {"treatments": [{"from_day": 1.5}]},
    "early": {"treatments": [{"from_day": 0.5}]},
}
ROWS = [
    {"group": "drug", "specimen": "a", "day": 2, "tips": 6},
    {"group": "control", "specimen": "a", "day": 2, "tips": 8},
    {"group": "control", "specimen": "all", "day": 2, "front": 0.5, "n": 3},
    {"group": "control", "specimen": "all", "day": 3, "front": 0.7, "n": 2},
]


def plan_of(**changes):
    given = {"base": BASE, "groups": GROUPS, "priors": {DOSE: [0.1, 1]}, "observations": ROWS}
    return validated(CalibrationSpec, given | {"noise": 0, "draws": 60} | changes).seeded()


def plainly(group, replicas, days):
    """``[day][measure][replica]``, at χ = 0.6 and a dose of 0.3."""
    design = {CHI: 0.6, "days": days[-1], "snapshot_days": days, "replicas": replicas}
    spec = angio.RunSpec(**BASE, solvers=["ensemble"]).replace(GROUPS[group]).replace(design)
    spec = spec.replace({DOSE: 0.3}, seed=8) if spec.treatments else spec
    measures = plain_model.run(spec, refresh=1).measures
    return {day: measures[spec.step_of(day)] for day in days}


@pytest.fixture(scope="module")
def found():
    rows = [
        {"group": group, "specimen": replica, "day": day}
        | {name: own[name][replica] for name in ("tips", "vessel_length")}
        for group in ("control", "drug")
        for day, own in plainly(group, 12, [1, 3]).items()
        for replica in range(12)
    ]
    priors = {CHI: [0.3, 0.9], DOSE: [0, 1]}
    return angio.calibrate(BASE, priors, rows, groups=GROUPS, predict_days=[0, 4], draws=1500)


def within_four_errors(value, low, median, high):
    return abs(value - median) < 4 * (high - low) / 3.29


@pytest.mark.slow
def test_control_and_treated_are_calibrated_together(found):
    assert found.fits_the_data
    for marginal, truth in zip(found.posterior.values(), (0.6, 0.3), strict=True):
        assert within_four_errors(truth, marginal.q05, marginal.median, marginal.q95)
        assert marginal.width < 0.6
    control, drug, early = found.groups.values()
    assert (found.spec, found.predictive) == (control.spec, control.predictive)
    assert control.spec.treatments == []
    doses = {group.spec.treatments[0].branching for group in (drug, early)}
    assert doses == {found.posterior[DOSE].median}


@pytest.mark.slow
def test_a_schedule_that_was_not_observed_is_predicted_as_a_ratio(found):
    control, early = (plainly(group, 1500, [4])[4] for group in ("control", "early"))
    for name, ratio in found.groups["early"].ratio.items():
        assert ratio.day == [0, 1, 3, 4]
        truth = early[name].mean() / control[name].mean()
        assert within_four_errors(truth, ratio.q05[-1], ratio.median[-1], ratio.q95[-1])
        assert ratio.q95[-1] < 1
    # Before the drug is given, and of a length that is still 0.
    drug = found.groups["drug"].ratio
    assert (drug["tips"].q05[1], drug["tips"].q95[1], drug["vessel_length"].median[0]) == (
        1,
        1,
        None,
    )
    assert found.groups["control"].ratio["tips"].median == [1] * 4


@pytest.mark.slow
def test_the_picture_and_the_table_tell_the_groups_apart(found):
    panels = found.figure().axes
    legend = [text.get_text() for text in panels[4].get_legend().texts]
    assert legend == ["control", "drug", "early (predicted)"]
    assert [axes.get_ylabel() for axes in panels[5:7]] == [
        "vessel length (mm)",
        "mean active tips\nover that of control",
    ]
    columns = pd.read_csv(io.BytesIO(found.to_csv())).columns
    assert {"noise", "tips day 1 [control: 0]", "tips day 1 [drug: 0]"} <= {*columns}


def test_a_draw_gives_each_group_its_own_replicas_and_a_mean_of_n():
    plan = plan_of()
    table = simulate_draws(plan, range(3))
    design = {"solvers": ["ensemble"], "days": 3, "snapshot_days": [2, 3], "replicas": 15}
    for draw, shares in enumerate(table.shares):
        control = angio.RunSpec(**BASE).replace(design)
        drug = control.replace(GROUPS["drug"]).replace(plan.values_at(shares))
        fronts, tips, treated = (
            getattr(angio.simulate(spec).replicas(), name).reshape(3, 5, 2)[draw]
            for spec, name in ((control, "front"), (control, "tips"), (drug, "tips"))
        )
        expected = fronts[:3, 0].mean(), fronts[:2, 1].mean(), tips[3, 0], treated[4, 0]
        np.testing.assert_allclose(table.measured[draw], expected, rtol=1e-6)


def test_a_groups_own_prior_beats_a_shared_one_and_both_beat_its_values():
    groups = GROUPS | {"drug": GROUPS["drug"] | {RHO: 0.9, CHI: 0.9}}
    plan = plan_of(groups=groups, priors={f"drug:{RHO}": [0, 1], RHO: [0, 1], CHI: [0, 1]})
    runs = [group.base_at({f"drug:{RHO}": 0.1, RHO: 0.3, CHI: 0.5}) for group in plan.each_group()]
    found = [(run.parameters.haptotaxis, run.parameters.chemotaxis) for run in runs]
    assert found == [(0.3, 0.5), (0.1, 0.5), (0.3, 0.5)]


def test_groups_that_do_not_differ_are_not_pooled_in_silence():
    found = angio.calibrate(
        **plan_of(groups={"control": {}, "drug": {}}, priors={CHI: [0.3, 1]}).given()
    )
    assert "'control' and 'drug' have the same settings" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"groups": {}}, "/groups", "several groups (drug, control)"),
        ({"groups": {"control": {}, "Drug": {}}}, "/observations/0/group", "did you mean 'Drug'"),
        ({"observations": [*ROWS, {"day": 1, "tips": 5}]}, "/observations/4/group", "none is"),
        ({"priors": {f"drugs:{CHI}": [0, 1]}}, f"/priors/drugs:{CHI}", "did you mean 'drug'"),
        ({"priors": {f"control:{DOSE}": [0, 1]}}, f"/priors/control:{DOSE}", "list of 0"),
        ({"priors": {"treatments.0.brnching": [0, 1]}}, "/priors/treatments.0.brnching", DOSE),
        ({"groups": GROUPS | {"early": {"dose": 1}}}, "/groups/early/dose", "unknown key"),
        ({"groups": GROUPS | {"early": {CHI: -1}}}, "/groups/early/parameters/chemotaxis", "to 0"),
        ({"groups": GROUPS | {"early": {"seed": 1}}}, "/groups/early/seed", "sets this key"),
        ({"base": BASE | {"walk": "straight"}}, "/base/walk", "not known"),
        ({"observations": [*ROWS, ROWS[2] | {"n": 4}]}, "/observations/4/front", "(n = 4)"),
    ],
)
def test_what_is_wrong_about_groups_is_refused_at_its_key(changes, pointer, words):
    with pytest.raises(angio.InputError) as refusal:
        angio.calibrate(**plan_of(**changes).given())
    assert refusal.value.mistakes[0].pointer == pointer
    assert words in refusal.value.mistakes[0].detail
