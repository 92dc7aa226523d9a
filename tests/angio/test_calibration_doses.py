"""Dose series, withheld rows, and an error for each measure."""

import io

import numpy as np
import pandas as pd
import pytest

import angio
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.cost import cost_of
from angio.studies.calibrations.draws import simulate_draws
from angio.studies.calibrations.probes import probes_of

HALF, SATURATED = "responses.0.half", "responses.0.saturated"
BASE = {
    "walk": "persistent",
    "seed": 1,
    "grid": {"size": 0.3},
    "persistent": {"speed_um_per_day": 150},
    "phi": {"edges": [1], "values": [0]},
    "tips": [],
    "sprouts_per_mm_per_day": 20,
    "responses": [{"of": "speed", "to": "drug", "half": 4}],
}


def row(dose, unit=None, **more):
    units = {"dose_units": {"drug": unit}} if unit else {}
    return {"day": 1, "doses": {"drug": dose}, "vessel_length": 0.4 / (1 + dose / 4)} | units | more


def request(rows, **changes):
    given = {"base": BASE, "priors": {HALF: {"log": [1, 16]}}, "observations": rows}
    return given | {"noise": 0, "draws": 60} | changes


def plan_of(rows, **changes):
    return validated(CalibrationSpec, request(rows, **changes)).seeded()


def codes(found):
    return [caution.code for caution in found.coded_warnings]


def lengths(dose, base=BASE, replicas=3000):
    run = base | {"doses": {"drug": dose}, "days": 1, "replicas": replicas, "seed": 2}
    return angio.simulate(run).replicas().measures()["vessel_length"]


MUTANT = {"wild": {}, "mutant": {"sprouts_per_mm_per_day": 5}}


@pytest.mark.parametrize(
    ("rows", "changes", "names"),
    [
        ([row(10), row(0), row(2.5), row(10)], {}, ["drug=0", "drug=2.5", "drug=10"]),
        ([row(3)], {}, [None]),
        ([row(3), row(0)], {"predict_doses": {"drug": [3, 1]}}, ["drug=0", "drug=3", "drug=1"]),
        (
            [row(1, group="x"), row(2, group="x"), row(0, group="PBS"), row(0, group="DMSO")],
            {},
            ["DMSO", "PBS", "drug=1", "drug=2"],
        ),
        ([row(300, "nM"), row(0.3, "uM"), row(1, "µM")], {}, ["drug=300", "drug=1000"]),
        (
            [row(dose, group=group) for group in MUTANT for dose in (1, 0)],
            {"groups": MUTANT},
            ["wild drug=0", "wild drug=1", "mutant drug=0", "mutant drug=1"],
        ),
        ([row(0), row(0, doses={"drug": 0, "salt": 2})], {}, [None]),
    ],
)
def test_doses_imply_groups(rows, changes, names):
    plan = plan_of(rows, **changes)
    assert plan.group_names == names
    doses = {group.name: group.base_at({}).doses["drug"] for group in plan.each_group()}
    assert all(doses[own.group] == own.doses["drug"] for own in plan.used)


def test_doses_are_in_the_unit_of_the_base():
    plan = plan_of([row(500, "nM"), row(2)], base=BASE | {"dose_units": {"drug": "µM"}})
    assert [group.base_at({}).doses for group in plan.each_group()] == [{"drug": 0.5}, {"drug": 2}]


@pytest.mark.parametrize(
    ("rows", "changes", "pointer"),
    [
        ([row(1, "nM"), row(2, "ng/ml")], {}, "/observations/1/dose_units/drug"),
        ([row(1, group="a"), row(1, group="b"), row(0, group="c")], {}, "/groups"),
        (
            [row(1, group="wild"), row(1, group="mutnat")],
            {"groups": MUTANT},
            "/observations/1/group",
        ),
        ([row(dose) for dose in range(25)], {}, "/observations"),
        ([row(0)], {"predict_doses": {"drug": [*range(1, 25)]}}, "/predict_doses"),
        ([row(0)], {"predict_doses": {"salt": [1]}}, "/predict_doses/salt"),
        ([row(0), row(1)], {"priors": {"doses.drug": [0, 1]}}, "/priors/doses.drug"),
        ([row(0, withheld=True)], {}, "/observations"),
        ([row(0)], {"noise": "all"}, "/noise"),
    ],
)
def test_refusals_point_at_the_cause(rows, changes, pointer):
    with pytest.raises(angio.InputError) as refusal:
        plan_of(rows, **changes)
    assert refusal.value.mistakes[0].pointer == pointer


def test_series_are_of_groups_that_differ_only_in_that_dose():
    rows = [row(dose, group=group) for group in MUTANT for dose in (1, 0)]
    wild, mutant = plan_of(rows, groups=MUTANT, predict_doses={"drug": [5]}).each_series()
    assert (wild.doses, mutant.doses) == ([0, 1, 5], [0, 1])
    two = BASE | {"responses": [*BASE["responses"], {"of": "sprouting", "to": "vegf", "half": 1}]}
    rows = [row(0, doses={"drug": d, "vegf": v}) for d, v in [(0, 0), (0, 9), (1, 9), (2, 9)]]
    drug, vegf = plan_of(rows, base=two).each_series()
    assert ([group.doses["vegf"] for group in drug.groups], vegf.doses) == ([9, 9, 9], [0, 9])


@pytest.mark.slow
def test_withheld_numbers_change_nothing_else():
    kept = [row(0, n=3), row(16, n=3)]

    def calibrated(length, threads):
        withheld = [row(4, n=5), row(16, day=2, specimen="a", tips=3)]
        rows = kept + [own | {"vessel_length": length, "withheld": True} for own in withheld]
        return angio.calibrate(**request(rows), threads=threads)

    one, other, without = calibrated(0.1, 1), calibrated(30, 2), angio.calibrate(**request(kept))
    apart = {"observations": True, "forecasts": {"__all__": {"measured"}}}
    assert one.model_dump(exclude=apart) == other.model_dump(exclude=apart)
    assert one.posterior == without.posterior
    assert [(own.group, own.specimen, own.measure, own.measured) for own in other.forecasts] == [
        ("drug=4", None, "vessel_length", 30),
        ("drug=16", "a", "tips", 3),
        ("drug=16", "a", "vessel_length", 30),
    ]
    assert pd.read_csv(io.BytesIO(one.to_csv())).shape == (60, 9)


@pytest.mark.slow
def test_a_curve_and_its_forecasts_are_those_of_plain_runs():
    """The tips fuse, so the length is halfway at another dose than the speed is."""
    base = BASE | {"sprouts_per_mm_per_day": 60, "phi": {"edges": [1], "values": [0.5]}}
    rows = [row(0), row(16), row(64), row(2, n=9, withheld=True), row(2, withheld=True)]
    found = angio.calibrate(**request(rows, base=base, priors={HALF: [3.99, 4.01]}, draws=1600))
    (curve,) = found.curves
    plain = {dose: lengths(dose, base) for dose in (0, 2, 16, 64)}
    for dose, own in plain.items():
        # Near 0 it is good to 1% of its height: it smooths over the steps of single strides.
        expected = pytest.approx(own.mean(), rel=0.04, abs=0.01 * plain[0].mean())
        assert curve.median[curve.dose.index(dose)] == expected
    halfway = lengths(curve.halfway.median, base).mean()
    assert halfway == pytest.approx(plain[0].mean() / 2, rel=0.02)
    assert (curve.halfway_name, round(curve.halves["speed"].median)) == ("IC50", 4)
    assert curve.halfway.q05 > curve.halves["speed"].q95
    # The band is of the mean, which these priors all but fix.
    assert curve.q95[0] < 1.05 * curve.q05[0]
    for forecast in found.forecasts:
        width = 3.29 * plain[2].std() / forecast.n**0.5
        assert forecast.q95 - forecast.q05 == pytest.approx(width, rel=0.25)


@pytest.mark.slow
def test_doses_short_of_the_plateau_and_predictions_beyond_them_are_warned_of():
    rows = [row(0, "nM"), row(0.002, "µM") | {"doses": {"drug": 0.002, "salt": 1}}]
    more = {"priors": {HALF: [3, 5]}, "predict_doses": {"drug": [1, 8]}, "predict_days": [0]}
    found = angio.calibrate(**request(rows, **more))
    said = {caution.code: caution.values for caution in found.coded_warnings}
    assert said["no_plateau"]["share"] == pytest.approx(1 / 3, abs=0.07)
    assert said["beyond_the_doses"]["groups"] == "the group 'drug=8'"
    assert (said["unread_dose"]["dose"], said["chosen_unit"]["unit"]) == ("salt", "nM")
    at_the_start, later = found.curves
    assert (at_the_start.halfway, set(at_the_start.q95)) == (None, {0})
    assert {0, 1, 2, 8} <= set(later.dose)
    reaching = angio.calibrate(**request([row(0), row(64)], **more))
    assert not {"no_plateau", "beyond_the_doses"} & {*codes(reaching)}


def test_a_curve_that_cannot_saturate_has_no_halfway_dose():
    response = {"of": "branching", "to": "drug", "half": 100, "saturated": 50}
    base = BASE | {"phi": {"edges": [1], "values": [0.5]}, "responses": [response]}
    found = angio.calibrate(**request([row(0), row(2)], base=base, priors={HALF: [50, 100]}))
    assert (found.curves[0].halfway, found.curves[0].dose[-1]) == (None, 2)
    assert "no_halfway" in codes(found)


@pytest.mark.slow
def test_each_measure_has_its_own_error():
    rows = [row(0, tips=5, front=0.1), row(0, day=2, withheld=True, branch_points=1)]
    plan = plan_of(rows, noise="each", draws=400)
    noisy, exact = (simulate_draws(own, range(400)) for own in (plan, plan_of(rows, draws=400)))
    # Where the dose is 0, a draw's replicas do not depend on its `half`.
    grew = exact.measured.all(axis=1)
    errors = abs(np.log(noisy.measured[grew] / exact.measured[grew]))
    for reading, own in zip(plan.readings, errors.T, strict=True):
        likeness = np.corrcoef(own, noisy.shares[grew, 1:].T)[0, 1:]
        assert [*(likeness > 0.3)] == [measure == reading.measure for measure in plan.measures]
    found = angio.calibrate(**request(rows, noise="each"))
    assert (found.inferred_noise, [*found.inferred_noises]) == (None, plan.measures)
    drawn = pd.read_csv(io.BytesIO(found.to_csv()))["noise.front"]
    np.testing.assert_allclose(drawn, 0.5 * noisy.shares[:60, 2] ** 2)


def test_costs_and_limits_count_curves_and_withheld_means():
    def seconds(rows, **changes):
        return cost_of(plan := plan_of(rows, **changes), probes_of(plan)).seconds

    undosed = {"base": BASE | {"doses": {"drug": 0}}}
    assert seconds([row(0)]) > 2 * seconds([row(0, doses={})], **undosed)
    assert seconds([row(0), row(0, n=10_000, withheld=True)]) > 2 * seconds([row(0)])
    checked = []
    probes_of(plan_of([row(1), row(2)]), lambda run: checked.append(run.doses["drug"]))
    assert set(checked) == {0, 1, 2, 1e300}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "more", "is_warned"),
    [(1, {}, False), (1.4, {}, True), (1.4, {"sprouts_per_mm_per_day": [10, 50]}, False)],
)
def test_a_level_that_no_prior_can_reach_is_warned_of(scale, more, is_warned):
    rows = [row(dose, vessel_length=scale * lengths(dose).mean(), n=3) for dose in (0, 4, 16)]
    found = angio.calibrate(**request(rows, priors={HALF: {"log": [1, 16]}} | more, noise=0.2))
    assert ("unset_level" in codes(found)) == is_warned
