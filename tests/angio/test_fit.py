from pathlib import Path

import pytest

import angio
from tests.specs import SMALL

FITTED = Path(__file__).parents[2] / "examples" / "fitted"


def assert_close_to_the_ensemble(difference):
    assert difference.max_count_difference <= 2
    assert [snapshot.day for snapshot in difference.snapshots] == [5, 6, 7, 8]
    assert all(abs(snapshot.peak_ratio - 1) <= 0.25 for snapshot in difference.snapshots)


def test_a_fit_of_gamma_reaches_the_papers_two_tips():
    fitted = angio.fit(angio.simulate({"replicas": 4000, "seed": 0}))
    assert fitted.before.max_count_difference > 10
    assert fitted.max_count_difference <= 2
    assert fitted.gamma.values[0] == 0
    assert fitted.fresh.seed != 0
    assert fitted.fresh.max_count_difference != fitted.max_count_difference
    assert angio.simulate(fitted.spec).summary().differences["master"] == fitted.after


def test_the_full_fit_matches_counts_and_peaks_for_the_harder_walk():
    result = angio.simulate({"walk": "anderson_chaplain", "replicas": 4000, "seed": 0})
    fitted = angio.fit(result, ["gamma", "mobility", "spread"])
    assert_close_to_the_ensemble(fitted.after)
    assert (fitted.spec.master.weights, fitted.spec.master.primary_vessel) == ("walk", "blocks")
    assert (fitted.mobility.values[0], fitted.spread.values[0]) == (1, 0)
    at_zero = sum(value < 1e-3 for value in fitted.spread.values[1:])
    assert sum(warning.endswith("lower bound, 0.") for warning in fitted.warnings) == at_zero > 0


@pytest.mark.parametrize("walk", ["plank_sleeman", "anderson_chaplain"])
def test_the_shipped_fits_hold(walk):
    result = angio.simulate(angio.read_spec(FITTED / f"{walk}.json"))
    assert_close_to_the_ensemble(result.summary().differences["master"])


def test_a_fit_takes_any_bands_and_warns_of_one_that_no_tip_reaches():
    result = angio.simulate(SMALL | {"days": 2.5, "replicas": 2000, "solvers": ["ensemble"]})
    fitted = angio.fit(result, gamma={"edges": [0.1, 0.9, 1], "values": [0.3, 0.01, 0.01]})
    assert fitted.gamma.edges == [0.1, 0.9, 1]
    assert fitted.gamma.values[0] == 0.3
    assert any("pin down gamma for 0.9 < x ≤ 1" in warning for warning in fitted.warnings)


def test_with_no_branching_nothing_is_fitted():
    result = angio.simulate(SMALL | {"phi": {"edges": [1], "values": [0]}})
    fitted = angio.fit(result, ["gamma", "spread"])
    assert fitted.gamma == result.spec.gamma
    assert "every value is held" in fitted.warnings[0]
