"""The posterior and its checks. One table of draws serves every experiment of the same design."""

import numpy as np
import pytest
from scipy.stats import norm

import angio
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.spec.observations import Reading
from angio.studies.calibrations import checks
from angio.studies.calibrations.draws import simulate_draws, simulate_repeats
from angio.studies.calibrations.inference import (
    LEVELS,
    Features,
    Inference,
    Reference,
    _slopes_without,
    features_of,
    quantiles,
)
from angio.studies.calibrations.run import conclude
from angio.studies.calibrations.table import Draws
from angio.studies.calibrations.verdict import verdict_on
from tests import plain_model, spheroids
from tests.specs import SMALL

CHI, BRANCHING = "parameters.chemotaxis", "parameters.branching"
BASE = SMALL | {"coupling": "tips"}
PRIORS = {CHI: [0.3, 0.9], BRANCHING: [0, 1.2]}
DAYS, MEASURED, SPECIMENS = (1, 2, 3), ("tips", "front", "vessel_length"), 8
DRAWS = 1500
# What every run on this small lattice warns of.
COARSE = ["other_vessel_width"]


def experiments(count, changes):
    """Synthetic observations from the plain model, which shares no code with the draws."""
    design = {"days": 3, "snapshot_days": DAYS, "replicas": SPECIMENS * count}
    spec = angio.RunSpec(**BASE, solvers=["ensemble"]).replace(changes | design)
    measures = plain_model.run(spec, refresh=1).measures
    rows = [
        {"specimen": replica, "day": day}
        | {name: measures[spec.step_of(day)][name][replica] for name in MEASURED}
        for replica in range(spec.replicas)
        for day in DAYS
    ]
    return [list(part) for part in np.split(np.array(rows), count)]


def plan_of(observations, **more):
    given = {"base": BASE, "priors": PRIORS, "observations": observations, "draws": DRAWS}
    return validated(CalibrationSpec, given | {"noise": 0} | more)


@pytest.fixture(scope="module")
def typical():
    return experiments(12, {CHI: 0.6, BRANCHING: 0.6})


@pytest.fixture(scope="module")
def table(typical):
    return simulate_draws(plan_of(typical[0]), range(DRAWS))


def codes(found):
    return [caution.code for caution in found.coded_warnings]


@pytest.mark.slow
def test_data_from_the_plain_model_give_their_parameters_and_no_false_warning(typical, table):
    found = [conclude(plan_of(observations), table) for observations in typical]
    for key, truth in ((CHI, 0.6), (BRANCHING, 0.6)):
        marginals = [one.posterior[key] for one in found]
        medians = [marginal.median for marginal in marginals]
        assert abs(np.mean(medians) - truth) < 4 * np.std(medians) / len(medians) ** 0.5
        # Fewer would happen once in 2,000 times.
        assert sum(marginal.q05 <= truth <= marginal.q95 for marginal in marginals) >= 7
        assert max(marginal.width for marginal in marginals) < 0.6
        assert 0.84 < found[0].coverage[key] < 0.96
    assert all(one.fits_the_data for one in found)
    # With so few draws, the sixth's median of χ does move by 0.15 of its interval between seeds.
    others = [codes(one) for one in found[:5] + found[6:]]
    assert (codes(found[5]), others) == ([*COARSE, "unstable_medians"], [COARSE] * 11)
    assert 0.85 < np.mean([one.share_inside for one in found]) < 0.99


@pytest.mark.slow
def test_the_predictive_bands_hold_fresh_specimens(typical, table):
    bands = conclude(plan_of(typical[0]), table).predictive
    fresh = [row for observations in typical[1:] for row in observations if row["day"] == 3]
    for name in MEASURED:
        values, band = np.array([row[name] for row in fresh]), bands[name]
        assert band.day == list(DAYS)
        assert ((band.q05[-1] <= values) & (values <= band.q95[-1])).mean() > 0.75
        assert band.q95[-1] - band.q05[-1] < 1.6 * np.ptp(quantiles(values))


def test_the_order_of_rows_and_of_specimens_does_not_matter(typical, table):
    first, second = (conclude(plan_of(rows), table) for rows in (typical[0], typical[0][::-1]))
    assert first.posterior == second.posterior


@pytest.mark.parametrize(
    ("measure", "change", "cause"),
    [
        ("vessel_length", lambda row: 2 * row["vessel_length"], "vessel length on day"),
        ("tips", lambda row: row["tips"] + 500 * (row["day"] == 2), "tips on day 2 averages"),
        ("front", lambda row: {1: 0.3, 2: 0.3, 3: 0.8}[row["day"]], "front on day 1 averages"),
    ],
)
@pytest.mark.slow
def test_data_that_the_model_cannot_produce_are_warned_of(measure, change, cause, typical, table):
    found = conclude(plan_of([row | {measure: change(row)} for row in typical[0]]), table)
    assert (found.fits_the_data, found.verdict) == (False, found.warnings[0])
    assert "cannot produce" in found.warnings[0]
    assert cause in found.warnings[0]
    for key, (low, high) in PRIORS.items():
        assert low <= min(found.posterior[key].samples) < max(found.posterior[key].samples) <= high


def test_a_change_between_days_is_a_misfit_though_each_mean_is_usual():
    plan = plan_of([{"specimen": "a", "day": day, "front": 0.5} for day in (1, 2)])
    first = np.random.default_rng(0).uniform(0.3, 0.6, (200, 1))
    verdict = verdict_on(plan, first + np.array([0, 0.1]))
    assert not verdict.fits
    assert "front changes by 0 " in verdict.text


@pytest.mark.parametrize(("chemotaxis", "side"), [(0.2, "lower"), (1.1, "upper")])
@pytest.mark.slow
def test_a_truth_beyond_the_prior_presses_on_that_edge(chemotaxis, side, table):
    for observations in experiments(2, {CHI: chemotaxis, BRANCHING: 0.6}):
        warnings = " ".join(conclude(plan_of(observations), table).warnings)
        assert f"{CHI} presses on the {side} edge" in warnings


def test_a_key_without_effect_keeps_its_prior_and_is_warned_of(typical, table):
    idle = np.random.default_rng(0).random((DRAWS, 1))
    plan = plan_of(typical[0], priors=PRIORS | {"smoothing.x": {"log": [0.001, 0.1]}})
    found = conclude(plan, table._replace(shares=np.hstack([table.shares, idle])))
    assert codes(found) == [*COARSE, "idle_prior"]
    assert "smoothing.x is not pinned down" in found.warnings[-1]
    assert 0.005 < found.posterior["smoothing.x"].median < 0.02


def toy(specimens, draws=2000):
    """Each specimen shows the parameter with a Gaussian error, so the posterior is known."""
    random = np.random.default_rng(specimens)
    values = 5.4 + 0.1 * random.normal(size=specimens)
    rows = [{"day": 1, "front": value} for value in values]
    shares = random.random((draws, 1))
    measured = 5 + shares + 0.1 * random.normal(size=(draws, specimens))
    plan = plan_of(rows, priors={CHI: [0, 1]}, draws=draws)
    return plan, Draws(shares, measured.astype(np.float32), np.full(draws, "")), values - 5


@pytest.mark.parametrize("specimens", [1, 10, 100])
def test_a_known_posterior_is_found(specimens):
    plan, table, values = toy(specimens)
    features = features_of(plan.readings, np.vstack([5 + values, table.measured]))
    reference = Reference(features.rows(slice(1, None)), table.shares)
    samples = reference.posterior(features.rows(0)).samples
    found, sd = quantiles(samples[:, 0], LEVELS), 0.1 / specimens**0.5
    exact = norm(values.mean(), sd).ppf([0.05, 0.5, 0.95])
    # Three standard errors of a 5% quantile among 179 samples.
    np.testing.assert_allclose(found, exact, atol=0.5 * sd)


@pytest.mark.slow
def test_false_alarms_about_the_model_are_rare_even_at_the_true_values(typical):
    """A posterior has been drawn toward its data, which makes them rarer still."""
    repeats = simulate_repeats(plan_of(typical[0], draws=6400), np.array([[0.5, 0.5]])).measured
    readings, alarms = plan_of(typical[0]).readings, 0
    for real in repeats[:100].tolist():
        pairs = zip(readings, real, strict=True)
        rows = [{"specimen": r.specimen, "day": r.day, r.measure: value} for r, value in pairs]
        alarms += not verdict_on(plan_of(rows), repeats[100:]).fits
    assert alarms <= 4


@pytest.fixture(scope="module")
def noisy_table(typical):
    return simulate_draws(plan_of(typical[0], noise=None), range(DRAWS))


def measured_with(error, rows, seed=0):
    random, sigma = np.random.default_rng(seed), np.log1p(error**2) ** 0.5
    return [
        row | {name: row[name] * random.lognormal(-(sigma**2) / 2, sigma) for name in MEASURED}
        for row in rows
    ]


@pytest.mark.parametrize("error", [0, 0.25])
@pytest.mark.slow
def test_noise_that_is_left_out_is_inferred(error, typical, noisy_table):
    found = [
        conclude(plan_of(measured_with(error, rows, seed), noise=None), noisy_table)
        for seed, rows in enumerate(typical[:6])
    ]
    assert np.mean([one.inferred_noise.median for one in found]) == pytest.approx(error, abs=0.05)
    # Fewer would happen once in 200 times.
    assert sum(m.q05 <= 0.6 <= m.q95 for one in found for m in one.posterior.values()) >= 8
    assert [(one.fits_the_data, [*one.posterior]) for one in found] == [(True, [*PRIORS])] * 6


@pytest.mark.parametrize(
    "changes",
    [
        {"treatments": [{"from_day": 2, "chemotaxis": 0}]},
        {"tips": [0.3, 0.5, 0.7]},
        {"parameters.diffusion": 0.009},
    ],
)
@pytest.mark.slow
def test_inferred_noise_does_not_hide_another_model(changes, noisy_table):
    (rows,) = experiments(1, {CHI: 0.6, BRANCHING: 0.6} | changes)
    assert conclude(plan_of(rows, noise=None), noisy_table).fits_the_data is False


def test_a_band_that_is_merely_wide_is_no_fit(typical):
    found = angio.calibrate(BASE, PRIORS, typical[0], noise=0.5, draws=400)
    assert found.share_inside > 0.9
    assert "varies between specimens" in found.verdict
    assert found.fits_the_data is False


LONE_SPROUT = {
    "coupling": "tips",
    "tips": [0.5],
    "initial": {"growth_factor": {"values": [[0, 0], [1, 1]]}},
    "parameters": {"branching": 0, "haptotaxis": 0},
    "grid": {"nodes": 101, "dt": 0.005},
    "seed": 1,
}


@pytest.mark.parametrize("noise", [0.05, None])
@pytest.mark.slow
def test_data_unlike_any_draw_do_not_lead_the_posterior_astray(noise):
    """Each sprout keeps its own pace, as real ones do and as the lattice's cannot."""
    paces = np.linspace(28, 62, 7)
    rows = [
        {"specimen": name, "day": day, "front": day * pace / 2000}
        for name, pace in enumerate(paces)
        for day in (3, 7, 11, 15, 19)
    ]
    priors = {CHI: {"log": [0.005, 1]}, "parameters.diffusion": {"log": [1e-5, 3e-3]}}
    found = angio.calibrate(LONE_SPROUT, priors, rows, noise=noise, draws=2000)
    assert 2000 * found.predictive["front"].median[-1] == pytest.approx(19 * 45, rel=0.2)
    assert "µm" in found.verdict


@pytest.mark.slow
def test_a_measure_that_the_model_cannot_match_is_named_and_the_others_give_the_posterior():
    rows = spheroids.experiment(seed=0, factor=0.6)
    found = angio.calibrate(**spheroids.REQUEST, observations=rows, draws=600)
    drug = found.posterior[spheroids.DRUG]
    assert drug.q05 < 0.6 < drug.q95 < 2 * drug.q05
    assert codes(found)[:2] == ["misfit", "unmatched_measure"]
    assert found.coded_warnings[1].values == {"measure": "junctions"}
    assert "unlike_any_draw" not in codes(found)
    assert found.fits_the_data is False
    assert "junctions" in found.verdict
    assert "It fits the other measures" in found.verdict


@pytest.mark.parametrize(
    ("shifts", "unmatched", "is_trusted"),
    [
        ([0, 0, 0], "", True),
        ([0, 0.5, 0], "b", True),
        ([0, 100, 0, -0.5, 0], "bd", True),
        # Either half could be the right one.
        ([0, 0.5], "", False),
        ([0, 0, 0.5, 0.5], "", False),
        # No value of the key gives the second.
        ([0, 100], "b", True),
        ([-0.4, 0, 0.4], "", False),
    ],
)
def test_measures_are_left_out_only_if_it_is_plain_which_are_at_fault(
    shifts, unmatched, is_trusted
):
    """Every measure shows the key, which is 0.45."""
    random, names = np.random.default_rng(0), "abcde"[: len(shifts)]
    readings = [Reading(replica, 1, name, 0, "") for replica in range(4) for name in names]
    shares = random.random((600, 1))
    drawn = 5 + shares + 0.04 * random.normal(size=(600, len(readings)))
    real = 5.45 + np.tile(shifts, 4) + 0.04 * random.normal(size=(1, len(readings)))
    found = Inference(readings, real, drawn, shares).posterior()
    assert ("".join(sorted(found.unmatched)), found.is_trusted) == (unmatched, is_trusted)
    if is_trusted:
        np.testing.assert_allclose(quantiles(found.samples), 0.45, atol=0.08)


@pytest.mark.parametrize("draws", [40, 600])
def test_intervals_stay_honest_with_as_many_keys_as_a_calibration_can_have(draws):
    """32 priors and 10 noises. Each of 30 groups shows one key."""
    random = np.random.default_rng(0)
    readings = [Reading(group, 1, "front", 0, "", str(group)) for group in range(30)]
    shares = random.random((100 + draws, 42))
    measured = 5 + shares[:, :30] + 0.1 * random.normal(size=(len(shares), 30))
    inference = Inference(readings, measured[:100], measured[100:], shares[100:])
    low, high = np.stack([quantiles(inference.posterior(row).samples) for row in range(100)], 1)
    covered = ((low <= shares[:100]) & (shares[:100] <= high)).mean(axis=0)
    # No sample lies beyond the draws, which a true value does with a chance of 2 in draws + 1.
    for own in (covered[:30], covered[30:]):
        assert 0.85 - 2 / (draws + 1) < own.mean() < 0.95
    assert draws < 100 or (high - low)[:, :30].mean() < 0.4


def test_too_few_draws_for_a_stable_median_are_warned_of():
    """The estimate from one table is compared with how far the medians of 12 tables lie apart."""
    plan, table, values = toy(3, draws=12 * 150)
    features = features_of(plan.readings, np.vstack([5 + values, table.measured]))
    real, medians, widths, estimates = features.rows(0), [], [], []
    for rows in np.split(np.arange(len(table.shares)), 12):
        drawn, shares = features.rows(rows + 1), table.shares[rows]
        samples = Reference(drawn, shares).posterior(real).samples
        medians.append(np.median(samples))
        widths.append(np.ptp(quantiles(samples)))
        estimates.append(checks.movement_of(drawn, shares, real, samples))
    between_seeds = 2**0.5 * np.std(medians, ddof=1) / np.mean(widths)
    assert 0.5 < np.mean(estimates) / between_seeds < 2
    (caution,) = checks.of_the_movement({CHI: 0.1, BRANCHING: 0.2}, 150)
    assert f"move the median of {BRANCHING} by about 20%" in caution.text
    assert not [*checks.of_the_movement({CHI: 0.1}, 150)]


def test_held_out_draws_are_really_held_out():
    """If they took part, features that are pure noise would seem to tell the parameter."""
    random = np.random.default_rng(0)
    noise, shares = random.normal(size=(1000, 300)), random.random((1000, 1))
    features = Features(noise[:, :3], noise)
    assert checks.coverage_of(features, shares) > 0.83
    assert np.ptp(quantiles(Reference(features, shares).posterior(features.rows(0))[0])) > 0.75
    shares[: checks.held_out_count(1000)] *= 0.01
    (coverage,) = checks.coverage_of(features, shares)
    assert coverage < 0.2
    assert "too narrow" in next(checks.of_the_coverage(CHI, coverage, 200)).text


@pytest.mark.parametrize("tips", [5, 7])
def test_a_measure_that_never_varies_says_nothing_unless_it_is_wrong(tips):
    rows = [{"day": 0, "tips": tips}, {"day": 0.1, "branch_points": 0}]
    found = angio.calibrate(BASE, {CHI: [0.3, 0.9]}, rows, noise=0, draws=200, threads=1)
    assert found.posterior[CHI].width > 0.8
    assert ("is 7, where the model gives only 5" in found.warnings[0]) == (tips == 7)
    assert "not pinned down" in found.warnings[-1]


@pytest.mark.parametrize("shape", [(1,), (2,), (19,), (283,), (40, 3)])
def test_quantiles_are_numpys(shape):
    samples, levels = np.random.default_rng(0).normal(size=shape), (0, *LEVELS, 0.999, 1)
    expected = np.quantile(samples, levels, axis=0, method="weibull")
    np.testing.assert_allclose(quantiles(samples, levels), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("rare", [0, 25], ids=["usual", "features of that fold alone"])
def test_a_fold_is_left_out_as_by_solving_anew(rare):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(400, 120)) * np.geomspace(1, 1e-3, 120)
    features[40:, :rare] *= np.geomspace(1e-1, 1e-6, rare)
    x, strengths, _ = np.linalg.svd(features, full_matrices=False)
    x, penalties = x * strengths, [4e-5, 1, 4e4]
    moments = x[40:].T @ (rng.normal(size=(360, 3)) * [1, 1, 0])
    found = _slopes_without(x[:40], np.add.outer(penalties, strengths**2), moments.T).T
    for column, penalty in enumerate(penalties):
        slopes = np.linalg.solve(x[40:].T @ x[40:] + penalty * np.eye(120), moments[:, column])
        assert x[:40] @ found[:, column] == pytest.approx(x[:40] @ slopes, rel=1e-6, abs=1e-8)
