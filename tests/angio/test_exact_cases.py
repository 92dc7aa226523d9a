import numpy as np
import pytest

import angio
from angio.results import tally
from angio.simulation import walk_table
from angio.solvers.fields import Fields
from angio.solvers.moves import moves_in
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.randomness import GAPS, gap_tables
from angio.solvers.walk.table import table_of
from angio.solvers.walk.thresholds import MoveTableBuilder
from angio.spec.schedule import periods
from tests.specs import SMALL


def everywhere(value):
    return {"edges": [1], "values": [value]}


@pytest.mark.parametrize("walk", ["plank_sleeman", "anderson_chaplain"])
def test_a_lone_tip_drifts_and_spreads_as_a_uniform_gradient_says(walk):
    spec = angio.RunSpec(
        walk=walk, tips=[0.5], phi=everywhere(0), parameters={"saturation": 0},
        days=3, snapshot_days=[1.5, 3], replicas=20_000, seed=0,
    )  # fmt: skip
    h, d, slope = spec.grid.spacing, spec.diffusion_number, 0.3
    c = np.outer(slope * spec.grid.axis, np.ones(201))
    moves, builder = (
        moves_in(spec, Fields(0 * c, c, 0 * c), spec.parameters),
        MoveTableBuilder(spec),
    )
    for _ in periods(spec):
        builder.add(moves)
    arrays = run_replicas(spec, table_of(spec, builder.move_table), range(spec.replicas))

    bias = 0.38 * slope * h / (2 * 0.00035)
    shares = np.exp([-bias, bias, 0]) / (2 + 2 * np.cosh(bias))
    left, right, up = (
        4 * d * shares if walk == "plank_sleeman" else d * np.array([1 - bias, 1 + bias, 1])
    )

    def moments(step, axis):
        mean, sd = tally.count_moments(arrays[f"ensemble/tips/{step}"].sum(axis=axis)[None])
        return np.array([mean[0], sd[0] ** 2])

    # Between the snapshots the tip is clear of the wall that it starts on.
    first, last = spec.snapshot_steps
    along, across = (
        (moments(last, axis) - moments(first, axis)) / (last - first) for axis in (1, 0)
    )
    assert along[0] == pytest.approx(right - left, rel=0.01)
    assert along[1] == pytest.approx(right + left - (right - left) ** 2, rel=0.07)
    assert across == pytest.approx([0, 2 * up], rel=0.07, abs=2e-4)


def test_without_killing_the_master_equation_grows_at_rate_phi():
    spec = {"solvers": ["master"], "days": 2, "phi": everywhere(1.5), "gamma": everywhere(0)}
    counts = angio.simulate(spec | {"master": {"primary_vessel": "blocks"}}).tipcount()
    np.testing.assert_allclose(counts.master.total, 5 * 1.0015**counts.step, rtol=1e-4)


def test_the_reported_count_is_five_until_the_peak_passes_a_quarter():
    days = [2, 2.5, 3, 3.5, 4]
    result = angio.simulate({"solvers": ["master"], "days": 4, "snapshot_days": days})
    counts, passed = result.tipcount(), []
    for density in result.densities():
        at = counts.step.searchsorted(density.step)
        passed.append(density.x[density.values.max(axis=1).argmax()] > 0.25)
        assert counts.master.reported[at] == (int(counts.master.total[at]) if passed[-1] else 5)
    assert set(passed) == {False, True}


@pytest.mark.parametrize("wall", ["blocks", "absorbs"])
def test_every_tip_is_accounted_for_at_every_sample(wall):
    spec = SMALL | {"replicas": 256, "sample_every": 1, "rules": {"primary_vessel": wall}}
    counts = angio.simulate(spec).tipcount().ensemble
    np.testing.assert_array_equal(5 + counts.births, counts.mean + sum(counts.stops.values()))
    assert counts.stops["tumour"][-1] > 0
    assert (counts.stops["primary_vessel"][-1] > 0) == (wall == "absorbs")


def test_count_statistics_and_the_integral_follow_from_the_replicas():
    result = angio.simulate(SMALL | {"networks": 40, "smoothing": {"x": 0.08, "y": 0.1}})
    counts, density = result.tipcount(), result.density("ensemble", 6)
    at, ensemble = counts.step.searchsorted(density.step), counts.ensemble
    tips = [result.network(replica, 6).active_tips for replica in range(40)]
    assert [ensemble.mean[at], ensemble.sd[at]] == pytest.approx(
        [np.mean(tips), np.std(tips, ddof=1)]
    )
    quantiles = [ensemble.q05[at], ensemble.q50[at], ensemble.q95[at]]
    assert quantiles == pytest.approx(np.quantile(tips, [0.05, 0.5, 0.95]))
    integral = np.trapezoid(np.trapezoid(density.values, density.y), density.x)
    assert ensemble.integrated[at] == pytest.approx(integral, rel=2e-3)
    assert ensemble.integrated[0] == pytest.approx(2.5, rel=2e-3)


def test_threads_batches_and_sampling_change_nothing():
    spec = angio.RunSpec(**SMALL | {"replicas": 500})
    whole, threaded = (angio.simulate(spec, threads=threads) for threads in (1, 5))
    table = walk_table(spec)
    parts = tally.merge(
        run_replicas(spec, table, range(123, 500)), run_replicas(spec, table, range(123))
    )
    for arrays in (threaded.arrays, parts):
        for name, values in arrays.items():
            np.testing.assert_array_equal(values, whole.arrays[name], err_msg=name)
    resampled = angio.simulate(dict(spec) | {"sample_every": 3, "snapshot_days": [1.234]})
    assert resampled.summary().network == whole.summary().network
    assert angio.simulate(dict(spec) | {"seed": 8}).summary().network != whole.summary().network


@pytest.mark.parametrize(("move", "branch"), [(0.056, 0.045), (1.0, 1.0), (1e-5, 0.0)])
def test_the_gap_table_holds_the_waiting_time_distribution(move, branch):
    entries = gap_tables(move, branch)[:GAPS]
    own = (entries >> 8) / 2**24
    drawn = (own + np.bincount(entries & 255, 1 - own, GAPS)) / GAPS
    idle = (1 - move) * (1 - branch)
    expected = [move, (1 - move) * branch, idle * move, idle * (1 - move) * branch]
    np.testing.assert_allclose(drawn[:4], expected, atol=1e-9)
    assert drawn[-1] == pytest.approx(idle**127 * (1 - move), abs=1e-9)
