"""A calibration says so when its runs would warn, and when the data tell it nothing."""

import numpy as np
import pytest
from scipy.stats import norm

import angio
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations import checks
from angio.studies.calibrations.verdict import verdict_on

SPEED, SPROUTS, DOSE = "persistent.speed_um_per_day", "sprouts_per_mm_per_day", "treatments.0.speed"
# A spheroid, 420 µm from the walls.
BASE = (
    angio.assay("spheroid")
    .replace({"grid.size": 0.5, "grid.dt": 0.01, "parent.center": [0.25, 0.25]}, seed=1)
    .given()
)
TREATED = {"treatments": [{"from_day": 0}]}


def rows_of(base=BASE, days=(1,), count=6, **labels):
    design = {"days": days[-1], "snapshot_days": days, "replicas": count, "seed": 2}
    replicas = angio.simulate(angio.RunSpec(**base).replace(design)).replicas()
    columns = replicas.replica, replicas.day, replicas.front, replicas.vessel_length
    names = "specimen", "day", "front", "vessel_length"
    return [dict(zip(names, row, strict=True)) | labels for row in zip(*columns, strict=True)]


def calibrated(priors, rows, base=BASE, **more):
    found = angio.calibrate(base, priors, rows, **{"noise": 0, "draws": 200} | more)
    assert [own.text for own in found.coded_warnings] == found.warnings
    assert len({*found.warnings}) == len(found.warnings)
    return found


def said(found, code):
    return [own for own in found.coded_warnings if own.code == code]


@pytest.mark.parametrize("predict_days", [[], [1.8]])
@pytest.mark.slow
def test_a_treatment_that_starts_after_the_data_end_is_not_estimated_in_silence(predict_days):
    groups = {"control": {}, "drug": {"treatments": [{"from_day": 1.2}]}}
    rows = rows_of(group="control") + rows_of(group="drug")
    late = [DOSE, "treatments.0.branching", "treatments.0.sprouting"]
    priors = {SPEED: [100, 200], "parameters.diffusion": [0.001, 0.01]}
    priors |= {key: [0.1, 1.2] for key in late}
    found = calibrated(priors, rows, groups=groups, predict_days=predict_days)
    assert [own.values["key"] for own in said(found, "idle_prior")] == [*priors][1:]
    assert [own.text for own in said(found, "idle_treatment")] == [
        "In the group 'drug': treatments.0 covers no step of the run, so it has no effect."
    ] * (not predict_days)
    (ignored,) = said(found, "ignored_settings")
    assert ignored.text == "parameters.diffusion has no effect on the persistent walk."
    assert not said(found, "few_replicas")


@pytest.mark.parametrize(
    ("changes", "code"),
    [({}, "stopped_by_walls"), ({"parent": None, SPROUTS: 10}, "stopped_by_the_far_wall")],
)
@pytest.mark.slow
def test_a_prediction_that_a_wall_cuts_off_is_warned_of(changes, code):
    base = BASE | changes
    rows = rows_of(base)
    near, far = (calibrated({SPEED: [100, 200]}, rows, base, predict_days=[day]) for day in (1, 8))
    assert (near.warnings, len(said(far, code))) == ([], 1)


def test_a_wall_that_cuts_off_only_the_upper_part_of_a_band_is_warned_of():
    rows = [{"day": 0.5, "tips": 6}]
    found = calibrated({SPEED: {"log": [10, 400]}}, rows, predict_days=[2])
    at_the_median = angio.simulate(found.spec.replace(replicas=100))
    assert (at_the_median.warnings, len(said(found, "stopped_by_walls"))) == ([], 1)


def test_a_prior_that_only_a_predicted_group_has_is_named_with_it():
    groups = {"control": {}, "5 nM": TREATED}
    found = calibrated({SPEED: [100, 200], DOSE: [0, 1]}, rows_of(group="control"), groups=groups)
    (warning,) = found.coded_warnings
    assert (warning.code, warning.values["groups"]) == ("unobserved_prior", "the group '5 nM'")


def of_the_groups(groups, priors, observed, base=BASE):
    rows = [{"group": name, "day": 1, "tips": 1} for name in observed]
    request = {"base": base, "groups": groups, "priors": dict.fromkeys(priors, (0.1, 0.9))}
    plan = validated(CalibrationSpec, request | {"observations": rows})
    values = dict(zip(priors, np.linspace(0.2, 0.8, len(priors)), strict=True))
    runs = [group.base_at(values) for group in plan.each_group()]
    found = checks.of_the_groups(plan, plan.each_group(), runs)
    return [(own.code, own.values.get("group") or own.values["groups"]) for own in found]


def test_a_predicted_group_that_the_data_say_nothing_about_is_named():
    stated = {"treatments": [{"speed": 0.3}]}
    groups = {"DMSO": {}, "10": TREATED, "5": TREATED, "1000": TREATED, "if": stated, "none": {}}
    assert of_the_groups(groups, [f"10:{DOSE}"], ["DMSO", "10"]) == [
        ("uninformed_groups", "the groups '5', '1000'"),
        ("copied_group", "none"),
    ]
    groups = {"a": {}, "b": {}, "c": {}}
    assert of_the_groups(groups, [SPEED], "abc") == [("pooled_groups", "'a', 'b'")]
    assert of_the_groups(groups, [f"a:{SPEED}", f"b:{SPEED}"], "ab") == [
        ("uninformed_groups", "the group 'c'")
    ]


@pytest.mark.parametrize(
    ("changes", "prior", "is_replaced"),
    [
        ({"parameters.branching": 0}, "parameters.branching", True),
        ({"parameters": {"branching": 0}}, "parameters.branching", True),
        ({SPROUTS: 0}, SPROUTS, True),
        ({"treatments": [{"speed": 0.5}]}, DOSE, False),
        ({"parameters.branching": 0}, SPEED, False),
        ({"rules": {"min_branch_age": 1}, "phi.values.0": 1}, "phi.values.1", False),
    ],
)
def test_a_groups_value_that_a_shared_prior_replaces_is_named(changes, prior, is_replaced):
    base = {key: value for key, value in BASE.items() if key != "phi"}
    found = of_the_groups({"control": {}, "other": changes}, [prior], ["control"], base)
    assert found == [("replaced_value", "other")] * is_replaced


@pytest.mark.parametrize("error", [0, 0.35])
@pytest.mark.slow
def test_a_fit_that_rests_on_a_large_error_says_so(error):
    random = np.random.default_rng(0)
    rows = [
        row | {name: row[name] * random.lognormal(0, error) for name in ("front", "vessel_length")}
        for row in rows_of(days=(0.5, 1, 1.5), count=10)
    ]
    found = calibrated({SPEED: [100, 200]}, rows, noise=None, draws=500)
    assert found.fits_the_data
    told = "large measurement error" in found.verdict, len(said(found, "large_noise"))
    assert told == (bool(error), bool(error))
    assert found.is_doubtful or not error


@pytest.mark.parametrize(
    ("deviations", "fits", "is_doubtful", "words"),
    [
        (1, True, False, "where the model gives 83.7 to 116."),
        (1.9, True, False, "no sign of a misfit"),
        (2.7, True, True, "only roughly"),
        (4, False, False, "cannot produce"),
    ],
)
def test_a_verdict_explains_a_number_outside_the_usual_range(deviations, fits, is_doubtful, words):
    simulated = norm.ppf((np.arange(400) + 0.5) / 400, 100, 10)[:, np.newaxis]
    rows = [{"day": 1, "tips": 100 + 10 * deviations}]
    plan = validated(CalibrationSpec, {"priors": {SPEED: [1, 2]}, "observations": rows})
    verdict = verdict_on(plan, np.random.default_rng(0).permutation(simulated))
    assert (verdict.fits, verdict.is_doubtful) == (fits, is_doubtful)
    assert words in verdict.text


def test_a_blank_control_grows_nothing():
    blank = [{"group": "blank", "day": 1, "front": 0, "vessel_length": 0, "n": 4}]
    groups = {"blank": {SPROUTS: 0}, "vegf": {}}
    found = calibrated({SPEED: [100, 200]}, blank + rows_of(group="vegf"), groups=groups)
    assert found.fits_the_data
    assert found.groups["blank"].predictive["front"].q95 == [0]
    assert found.groups["vegf"].ratio["front"].median == [None]
    run = angio.simulate(found.spec.replace(skeleton=True, replicas=30))
    assert [own.code for own in run.summary().coded_warnings] == ["nothing_grows"]
    assert not any(values.any() for values in run.replicas().measures().values())
    assert len(run.network().vessels) == 0
