"""The master equation's leaps must give what its single steps give."""

import numpy as np
import pytest

import angio
from angio.solvers import leaps
from tests import plain_model

# The fields do not change under this coupling, so only the leaps differ from the plain model.
STILL = {"coupling": "tips", "solvers": ["master"], "days": 6, "snapshot_days": [0.1, 1, 3, 6]}


def everywhere(value):
    return {"edges": [1], "values": [value]}


STRONG_BRANCHING = {"phi": everywhere(5), "gamma": everywhere(0.02)}
CASES = {
    "the paper's": {},
    "strong branching": STRONG_BRANCHING,
    "strong killing": {"gamma": everywhere(1)},
    "printed weights": {"walk": "anderson_chaplain"},
    "quick tips, round a tumour": {
        "master": {"mobility": {"values": [1, 3, 0.5, 2, 1]}, "spread": everywhere(2)},
        "tumours": [{"center": [0.3, 0.4], "radius": 0.1}],
    },
    # The bulk never gets there. A leading edge below 10⁻¹⁰ of its peak seeds 700 tips.
    "a far band of fast growth": {
        "parameters": {"chemotaxis": 0.1, "haptotaxis": 0.05},
        "master": {"growth": {"edges": [0.45, 1], "values": [0, 20]}},
        "days": 9,
        "gamma": everywhere(0.02),
    },
}


@pytest.mark.parametrize("leap", range(1, leaps.LONGEST + 1))
def test_the_weights_are_shares_that_give_the_steps_up_to_the_fourth_power(leap):
    hop = np.polynomial.Polynomial([1, leaps.hop_length.py_func(leap)])
    for step in range(leap + 1):
        weights = leaps.AT_STEP[leap, step]
        assert weights.min() >= 0
        mixture = sum(float(weight) * hop**count for count, weight in enumerate(weights))
        wanted = np.polynomial.Polynomial([1, 1]) ** step
        np.testing.assert_allclose(mixture.coef, wanted.coef[:5], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_leaps_follow_single_steps(case):
    spec = angio.RunSpec(**STILL | CASES[case])
    result, plain = angio.simulate(spec), plain_model.run(spec, refresh=spec.steps)
    np.testing.assert_allclose(result.tipcount().master.total, plain.master, rtol=1e-3)
    for density in result.densities():
        theirs = plain.densities[density.step]
        np.testing.assert_allclose(density.values, theirs, atol=2e-3 * theirs.max())
    assert result.summary().master_minimum >= 0 or spec.prints_signed_weights


def test_the_thin_leading_edge_of_strong_branching_is_kept():
    spec = angio.RunSpec(**STILL | STRONG_BRANCHING)
    result, plain = angio.simulate(spec), plain_model.run(spec, refresh=spec.steps)
    for day in (1, 3):
        ours, theirs = result.density(day=day).values, plain.densities[spec.step_of(day)]
        ours, theirs = ours.max(axis=1), theirs.max(axis=1)
        edge = theirs > 1e-6 * theirs.max()
        np.testing.assert_allclose(ours[edge], theirs[edge], rtol=0.01)
        fronts = [np.flatnonzero(row > 1e-12 * theirs.max())[-1] for row in (ours, theirs)]
        assert abs(fronts[0] - fronts[1]) <= 1
        assert fronts[1] < spec.grid.nodes - 2


def test_looking_in_the_middle_of_a_leap_changes_nothing():
    usual = angio.simulate(STILL)
    other = angio.simulate(STILL | {"days": 5, "snapshot_days": [0.13, 3], "sample_every": 1})
    np.testing.assert_array_equal(other.density(day=3).values, usual.density(day=3).values)
    counts = usual.tipcount()
    before = counts.step <= other.spec.steps
    assert (other.tipcount().master.total[counts.step[before]] == counts.master.total[before]).all()
