from pathlib import Path

import numpy as np
import pytest

import angio
from angio.spec import schedule

WALKS = ["plank_sleeman", "anderson_chaplain"]


def reference(name):
    path = Path(__file__).parents[1] / "data" / "reference" / f"{name}.csv"
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("walk", WALKS)
def test_counts_agree_with_the_reference(walk):
    known = reference(walk)
    counts = angio.simulate(
        {"walk": walk, "replicas": 4000, "seed": 0, "sample_every": 1}
    ).tipcount()
    at = known["step"].astype(int)
    error = np.hypot(counts.ensemble.sem[at], known["ensemble_sd"] / np.sqrt(12_000))
    assert (abs(counts.ensemble.mean[at] - known["ensemble_mean"]) <= 4 * error + 0.1).all()
    np.testing.assert_allclose(counts.ensemble.sd[at][6:], known["ensemble_sd"][6:], rtol=0.12)
    np.testing.assert_allclose(counts.master.total[at], known["master"], rtol=0.01)


def test_fields_agree_with_the_reference():
    known = reference("fields")
    days = known["step"] * 0.001 / 0.6264
    result = angio.simulate({"solvers": ["master"], "snapshot_days": days.tolist()})
    for row, day in zip(known, days, strict=True):
        for name, values in result.fields(day).layers().items():
            assert values[int(row["l"]), int(row["m"])] == pytest.approx(row[name], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("coupling", [1, 10])
def test_holding_the_probabilities_moves_the_count_by_under_half_a_percent(
    walk, coupling, monkeypatch
):
    rates = {"growth_factor_uptake": 0.1, "fibronectin_production": 0.05, "fibronectin_uptake": 0.1}
    parameters = {name: coupling * rate for name, rate in rates.items()}
    spec = angio.RunSpec(walk=walk, solvers=["master"], days=6, parameters=parameters)
    assert schedule.held_steps(spec, spec.parameters) > 10
    held = angio.simulate(spec).tipcount().master.total
    monkeypatch.setattr(schedule, "MAX_HELD_STEPS", 1)
    np.testing.assert_allclose(held, angio.simulate(spec).tipcount().master.total, rtol=0.005)
